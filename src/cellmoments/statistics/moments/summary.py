"""The short table that people read: each statistic by name, with its one error or its intervals."""

import numpy as np
from astropy.table import Column, Table

from cellmoments.statistics.errors.intervals import LEVELS


def summary_table(table: Table) -> Table:
    """The columns of the full table of moments that are shown by default. With mocks, intervals replace errors."""
    has_intervals = table.meta["mocks"] > 0
    summary = table["radius", "k", "moment"]
    if has_intervals:
        summary["68% of moment"] = _ranges(table["low_68"], table["high_68"])
    else:
        summary["error"] = table["error"]
    summary["statistic"] = [_statistic_name(k) for k in table["k"]]
    summary["cumulant"] = table["cumulant"]
    if has_intervals:
        for level in LEVELS:
            summary[f"{level}% interval"] = _ranges(table[f"cumulant_low_{level}"], table[f"cumulant_high_{level}"])
        summary["cumulant_bias"] = table["cumulant_bias"]
    else:
        summary["cumulant_error"] = table["cumulant_error"]
    return summary


def _statistic_name(k: int) -> str:
    return {1: "--", 2: "xi-bar"}.get(k, f"S_{k}")


def _ranges(lows: Column, highs: Column) -> list[str]:
    """Each interval as the text "low to high", with enough digits to tell the ends apart, or "--" if it is missing."""
    texts = []
    for low, high in zip(np.ma.filled(lows, np.nan), np.ma.filled(highs, np.nan)):
        if high > low:
            digits = int(np.clip(np.log10(max(-low, high) / (high - low)) + 3, 3, 9))
            texts.append(f"{low:#.{digits}g} to {high:#.{digits}g}".replace(". ", " ").rstrip("."))
        else:
            texts.append("--")
    return texts
