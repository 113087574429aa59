"""Figures of a measurement, and of a catalog against its survey.

Start at `results.figures` and `sky.survey_figure`. `gathering` works out the `contents` of a measurement's figures,
without matplotlib. `drawing` makes each figure from them alone, through `moments`, `distributions` and `pdf`, with the
error bars of `bars`. `cross` draws the tables of two tracers, and `speed` that of a benchmark. `style` holds what all
figures share. `pictures` saves figures for the commands, quickly, by way of `layout` and `ticks`, under the names of
`files`.
"""
