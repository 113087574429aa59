"""The points of a periodic box that no one process holds whole: they lie on several MPI ranks, or in scratch files.

Start at `selection`, which makes a checked sample of each stream. `dealing` reads a rank's share into `points`, which
keeps them by their `slices` across x. `spreading` then sends each slice to the ranks that need it, and `cleaning` finds
the rows that occur twice.
"""
