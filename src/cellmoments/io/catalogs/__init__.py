"""Catalogs from tables: which columns mean what, and which rows are wanted.

Start at `reading`, which joins the `sources` of a catalog. For each table, `plan` finds the columns that a `request`
asks for, and `conversion` puts them in the package's units. `streaming` does that for a box in `passes` over its rows.
`writing` goes the other way. It saves a catalog or any `long_table`, with `fits_writing`, `hdf5_writing` and
`spreadsheet`.
"""
