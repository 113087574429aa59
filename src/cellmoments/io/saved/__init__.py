"""The package's own HDF5 files, which docs/file-format.md describes.

Start at `format`, which has what they all share. `results` and `ensembles` write and read one kind each, `survey` the
region inside either, and `format_1` fills in what the oldest results lack.
"""
