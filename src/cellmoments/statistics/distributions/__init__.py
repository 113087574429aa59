"""The distributions of a whole sample, with their errors: P_N with nearest neighbours and voids, and the PDF.

Start at `pn.py` and `pdf.py`, the two public calls. P_N needs one density: `even` undoes galaxy weights, and
`thinned_sample` thins the rest. The PDF takes each cell's count over its expected count from `ratios`. Errors are found
at a few `knots`, by `count_scatter`, `ratio_scatter` and `of_mocks`, and `rows` carries them to every row.
"""
