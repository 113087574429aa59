"""The error to publish, from the catalog itself, and intervals from an ensemble of mocks.

docs/errors.md explains both. Start at `influence.py`, which multiplies a statistic's fluctuations on a `grid`
(`cubes` or `sky_grid`), corrects them by `losses` and by `mean_density` or `rim`, and gives a `Spread`. `ensemble`
holds the mocks' statistics, `matching` checks that they suit a catalog, and `intervals` turns them into intervals.
"""
