"""Where cells go in a region, and the sums of what they hold.

Start at `cpdf`, which is the result, and at `engine`, which makes it for one radius. The shells of a radius are grouped
into zones (`zone`), whose cells are thrown one by one (`thrown`) or lie along lines (`lattice`). Every zone hands back
the same `tally`. `regions` picks what differs between a box and a survey.
"""
