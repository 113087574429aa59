"""Checks of a catalog against its survey, for the mistakes that give a wrong number and no error.

`survey.sample.select` runs them: `repeats` for rows that occur twice, `coverage` and `sky_pattern` for where the
galaxies lie, `density` for their number, and `merging` for files that do not belong together.
"""
