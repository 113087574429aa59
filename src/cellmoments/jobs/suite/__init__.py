"""`measure_each`: many catalogs, each to a result of its own in one folder.

`pairing` gives each its second tracer.
`folder` decides what is still to do and under which names, and `running` does it.
"""
