"""What two tracers add up to together, in the cells that both are counted in.

Start at `pairing`, which holds all that their sums share at one radius. `sums` has the kernel, which `in_pieces` and
`lattice.joint_lines` drive over the cells. `tally` hands the sums back and adds them up.
"""
