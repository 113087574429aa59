"""The short table that people read: each statistic by name, with its one error or its intervals."""

import numpy as np

from cellmoments.base.arrays import Array
from cellmoments.base.tables import Columns
from cellmoments.statistics.errors.intervals import LEVELS


def summary_of(columns: Columns) -> Columns:
    """The columns of the full table of moments that are shown by default. With mocks, intervals replace errors."""
    has_intervals = "low_68" in columns.arrays
    summary = {name: columns[name] for name in ("radius", "k", "moment")}
    if has_intervals:
        summary["68% of moment"] = ranges_in_words(columns["low_68"], columns["high_68"])
    else:
        summary["error"] = columns["error"]
    summary["statistic"] = np.array([columns.cell.cumulant_name(k) if k > 1 else "--" for k in columns["k"]])
    summary["cumulant"] = columns["cumulant"]
    if has_intervals:
        for level in LEVELS:
            ends = columns[f"cumulant_low_{level}"], columns[f"cumulant_high_{level}"]
            summary[f"{level}% interval"] = ranges_in_words(*ends)
        summary["cumulant_bias"] = columns["cumulant_bias"]
    else:
        summary["cumulant_error"] = columns["cumulant_error"]
    return Columns(summary, columns.notes, columns.cell)


def ranges_in_words(lows: Array, highs: Array) -> Array:
    """Each interval as the text "low to high", with enough digits to tell the ends apart, or "--" if it is missing."""
    texts = []
    for low, high in zip(lows, highs):
        if -np.inf < low < high < np.inf:
            digits = int(np.clip(np.log10(max(-low, high) / (high - low)) + 3, 3, 9))
            texts.append(f"{low:#.{digits}g} to {high:#.{digits}g}".replace(". ", " ").rstrip("."))
        else:
            texts.append("--")
    return np.array(texts)
