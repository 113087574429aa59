"""Where cells go in a region, and the sums of what they hold.

Start at `counts`, the result, and at `engine`, which makes the `cpdf` of one radius. The shells of a radius are grouped
into zones (`zone`), whose cells are thrown one by one (`thrown`) or lie along lines (`lattice`). Every zone hands back
the same `tally`. `regions` picks what differs between a box and a survey, and `divided` goes through a box
that no process holds whole.
"""
