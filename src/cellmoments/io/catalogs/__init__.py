"""Catalogs from tables: which columns mean what, and which rows are wanted.

Start at `reading`, which joins the `sources` of a catalog. For each table, `plan` finds the columns that a `request`
asks for, and `conversion` puts them in the package's units. `streaming` does that for a box in `passes` over its rows.
`writing` and `spreadsheet` go the other way, and save catalogs and other tables.
"""
