"""Where on the sky a survey lies, and how complete it is there.

Start with `footprint`, the interface. Its kinds are in `shapes`, `healpix`, `polygons`, `randoms` and `vetoed`.
`raster` averages a mask over cells, along the `sight_lines` and with the help of `subpixels`, and `randoms_grid` does
so for randoms. `outline` gives the distance to a mask's nearest hole.
"""
