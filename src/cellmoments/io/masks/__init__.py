"""Footprints from files.

Start at `reading`, which recognises the format. `healpix`, `moc`, `sparse` and `mangle` read one kind of mask each,
`fits` finds the map in a FITS file, and `options` settles the user's options against a header.
"""
