"""Figures of a measurement, and of a catalog against its survey.

Start at `results.figures` and `sky.survey_figure`. `moments`, `distributions` and `pdf` draw the figures of a
measurement, with the error bars of `bars`. `style` holds what all figures share, and saves them.
"""
