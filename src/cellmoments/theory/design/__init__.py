"""Forecasts for planned surveys: errors, sampling rate and field layout."""
