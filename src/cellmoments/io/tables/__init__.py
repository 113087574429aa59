"""Tables in any format, as named columns with their units. Nothing here knows of galaxies.

Start at `opening`, which picks the reader of a file's format, and at `source`, the table that every reader returns.
`runs` are its rows in parts. `typed` and `column` hold the values, `equinox` the system of the angles, and `simulation`
what a header says of a box.
"""
