"""Cells evenly spaced along lines, which `kernels.sweep` counts a line at a time.

`box` is the zone of a periodic box. Its `combs` of lines are cut into tiles, each of which one kernel adds up: that of
`even_lines`, or of `even_weighed_lines`. `even_joint_lines` then adds the sums of two tracers.

`sky` is the zone that lays out sight lines in a survey, and `layout` has the records that describe them. The sweep
gives runs of cells with equal counts, and `line_tally` adds these up with `run_tally`. In a survey, `admission` keeps
the cells that fit, and `pilot` and `refinement` find where more lines are needed.

`rings` is the zone of circles on the sky. Its `arcs` run through the footprint's `windows`, and are cut into `pieces`
for `arc_tally`.
"""
