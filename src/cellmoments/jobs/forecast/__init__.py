"""Forecasts for a planned survey: the paper's model, and beside it the scatter of halo mocks.

`forecasting` has the public call. `with_mocks` tunes and measures the mocks, and `scatter` turns them into columns.
"""
