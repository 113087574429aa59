"""Checks of a catalog against its survey, for the mistakes that give a wrong number and no error.

`survey.sample.select` runs them: `repeats` for rows that occur twice, `coverage` for where the galaxies lie (with
`sky_pattern` in a survey, and `angular_pattern` without depth), `density` for their number, and `merging` for files
that do not belong together.
"""
