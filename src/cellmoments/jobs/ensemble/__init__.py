"""Ensembles of mocks that are measured as a catalog was.

`making` has the public call. The mocks come from `sources`, by default after `tuning` to the catalog. `gathering` keeps
their statistics, and `truth` pools them into the values that they scatter about. `joint` and `joint_truth` do the same
for what two tracers have together. `resuming` keeps the finished mocks on disk.
"""
