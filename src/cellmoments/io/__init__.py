"""Readers of the user's files, and the package's own saved files.

`tables` reads any format as named columns, and `catalogs` turns those into a catalog, with the cuts and weights of
`expressions`. `masks`, `nz`, `model_tables` and `survey_file` read the other inputs, and `saved` has the result and
ensemble files. Start at `catalogs/reading.py`.
"""
