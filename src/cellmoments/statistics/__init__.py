"""From counts to numbers: moments, distributions, and the errors of both.

`moments` and `distributions` each turn a `Counts` into a table. `errors` serves both: it finds a statistic's scatter
from the catalog itself, and intervals from mocks. Start at `moments/from_counts.py`.
"""
