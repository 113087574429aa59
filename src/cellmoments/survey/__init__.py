"""Catalogs, and the regions that they sample.

Start with `region`, the interface that a survey on the sky (`survey`) and a periodic box (`box`) share. A survey
joins one of the `footprints`, a `selection` function and a cosmology's `distances`. `catalog` holds the galaxies,
and `sample` cuts them to a region and runs the `checks`. `pairs` does that for two tracers, in the region that they
share. A box's catalog may be a `stream` instead, of which `divided` makes a sample that is never held whole.
"""
