"""Catalogs from tables: which columns mean what, and which rows are wanted.

Start at `reading`, which joins the files of a catalog, and go on to `part`, which reads one table as a `request` asks.
`writing` and `spreadsheet` go the other way, and save catalogs and other tables.
"""
