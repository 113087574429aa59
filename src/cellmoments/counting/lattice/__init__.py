"""Cells evenly spaced along lines, which `kernels.sweep` counts a line at a time.

Start at `box` and `sky`, the zones that lay out straight lines, and at `layout`, the records that describe them. The
sweep gives runs of cells with equal counts, and `line_tally` adds these up with `run_tally`. In a survey, `admission`
keeps the cells that fit, and `pilot` and `refinement` find where more lines are needed.

`rings` is the zone of circles on the sky. Its `arcs` run through the footprint's `windows`, and are cut into `pieces`
for `arc_tally`.
"""
