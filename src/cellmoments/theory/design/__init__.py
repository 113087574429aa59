"""Forecasts for planned surveys: their errors, the best `sampling` rate, and the `layout` of their fields.

Start at `forecast.py`, whose `Forecaster` the others share. `asymptotic` has the paper's closed forms for the rate.
"""
