"""Cells evenly spaced along lines, which `kernels.sweep` counts a line at a time.

Start at `box` and `sky`, the two zones that lay out lines, and at `layout`, the records that describe them. The sweep
gives runs of cells with equal counts, and `line_tally` adds these up. `pilot` and `refinement` find where on the sky
more lines are needed.
"""
