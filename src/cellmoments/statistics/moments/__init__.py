"""From counts to moments and cumulants, with their errors.

Start at `from_counts.py`, the public call. `summation` takes the shells' weights from `radial_weights` (by the `loop`
or from a model) or from `sky_weights`; `estimator` sums the shells with them; `estimates` adds the errors; and `result`
is what the user gets.
"""
