"""Values that no galaxy has: placeholders for missing ones, and columns in another unit than they seem."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from cellmoments.base import limits
from cellmoments.base.arrays import Array
from cellmoments.base.messages import InputError
from cellmoments.survey.ledger import Ledger

# Outside these ranges a value is a placeholder such as -9999, or is in another unit.
_VALID = {
    "ra": (-360, 720),
    "dec": (-90, 90),
    "z": (-0.1, limits.MAX_REDSHIFT),
    "distance": (0, 1e5),
    "positions": (-1e7, 1e7),
    "mag": (-40, 60),
    "weight": (0, 1e30),
    "rank": (-1e300, 1e300),
}
# Inside them, these are placeholders if they stand far from all other values.
_PLACEHOLDERS = {"mag": (0, -1, -9, -9.9, -9.99, -10, 9.99, 9.999, 30, 40, 50), "weight": (99, 99.9, 99.99, 999, 9999)}
_MAGNITUDE_GAP = 3.0  # magnitudes to the nearest other value
_WEIGHT_GAP = 5.0  # times the largest other weight
_NONE = np.zeros(1, bool)  # a mark for each row, where none is marked

_TELLING_ROWS = 10_000  # at most so many give the typical redshift
_REDSHIFT_PLACEHOLDERS = 99, 99.99, 999, 9999
_LIKE_MAGNITUDES = 9, 40  # a typical "redshift" between these is a magnitude, and a higher one is a velocity


class Flaw(NamedTuple):
    """The invalid values of one column."""

    rows: int
    first_row: int  # of the input, counted from 0
    first_value: str
    has_outliers: bool
    has_placeholders: bool

    def then(self, later: "Flaw") -> "Flaw":
        return self._replace(
            rows=self.rows + later.rows,
            has_outliers=self.has_outliers or later.has_outliers,
            has_placeholders=self.has_placeholders or later.has_placeholders,
        )


@dataclass
class Screening:
    """What is wrong with the rows of a table, or with a run of them."""

    flaws: dict[str, Flaw] = field(default_factory=dict)  # by column
    heaviest: float = 0.0  # of the valid weights that are no usual placeholder
    heaviest_suspect: float = 0.0  # of those that are

    @property
    def left_out(self) -> dict[str, int]:
        return {_reason(name): flaw.rows for name, flaw in self.flaws.items()}

    @property
    def has_false_weights(self) -> bool:
        """Whether a weight is a placeholder, judged by all the rows that were screened."""
        return 0 < _WEIGHT_GAP * self.heaviest < self.heaviest_suspect

    def then(self, later: "Screening", rows: int) -> "Screening":
        """Together with that of the run which follows these `rows`."""
        flaws = dict(self.flaws)
        for name, flaw in later.flaws.items():
            flaws[name] = flaws[name].then(flaw) if name in flaws else flaw._replace(first_row=rows + flaw.first_row)
        return Screening(
            {name: flaws[name] for name in _VALID if name in flaws},
            max(self.heaviest, later.heaviest),
            max(self.heaviest_suspect, later.heaviest_suspect),
        )

    def require_valid(self, rows: int, left_out: dict[str, int], drop_invalid: bool) -> None:
        """Refuse invalid rows, unless they may be dropped and some remain. They are among those `left_out`."""
        if not self.flaws:
            return
        used = rows - sum(left_out.values())
        if not drop_invalid:
            name, flaw = next(iter(self.flaws.items()))
            fault = "missing or outside {:g} to {:g}".format(*_VALID[name])
            if flaw.has_placeholders:
                fault = (
                    f"{fault}, or a placeholder," if flaw.has_outliers else "a placeholder, far from all other values,"
                )
            raise InputError(
                f"{name} is {fault} in {flaw.rows:,} of {used + sum(self.left_out.values()):,} rows "
                f"(row {flaw.first_row + 1} has {flaw.first_value}); "
                "check the column and its unit, or give `drop_invalid=True`"
            )
        if not used:
            raise InputError(f"no row of the catalog is valid ({left_out}); check the columns and their units")


def screened(
    columns: dict[str, Array], ledger: Ledger, heaviest: float | None = None
) -> tuple[dict[str, Array], Ledger, Screening]:
    """The columns without their invalid rows, the ledger with those entered, and what was found.

    For a run of a table's rows, `heaviest` is that of the whole table's `Screening`, or 0 while it is not known.
    """
    screening = Screening()
    for name in list(columns):
        values = columns[name]
        is_outlier = _outliers(values, *_VALID[name])
        is_placeholder = _NONE
        if name == "mag":
            is_placeholder = _false_magnitudes(values, is_outlier)
        elif name == "weight":
            is_placeholder = _false_weights(values, is_outlier, screening, heaviest)
        is_bad = is_outlier | is_placeholder
        if not is_bad.any():
            continue
        first = int(is_bad.argmax())
        row = int(np.flatnonzero(ledger.all_fates() == 0)[first])
        screening.flaws[name] = Flaw(
            int(is_bad.sum()), row, f"{values[first]}", bool(is_outlier.any()), bool(is_placeholder.any())
        )
        ledger = ledger.without(is_bad, _reason(name))
        columns = {key: each[~is_bad] for key, each in columns.items()}
    return columns, ledger, screening


def _reason(name: str) -> str:
    return f"with an invalid {name}"


def _outliers(values: Array, low: float, high: float) -> Array:
    """Mark the rows with a value that is missing or out of range."""
    if values.min(initial=low) >= low and values.max(initial=high) <= high:
        return _NONE
    return ~np.asarray(((values >= low) & (values <= high)).reshape(len(values), -1).all(axis=1))


def _suspects(name: str, values: Array) -> Array:
    return np.isin(values.astype(np.float32), np.array(_PLACEHOLDERS[name], np.float32))


def _false_magnitudes(values: Array, is_outlier: Array) -> Array:
    """Mark the magnitudes that are common placeholders and lie far from all others."""
    is_suspect = _suspects("mag", values)
    others = values[~is_suspect & ~is_outlier]
    if not len(others) or not is_suspect.any():
        return _NONE
    isolated = [each for each in np.unique(values[is_suspect]) if np.abs(others - each).min() > _MAGNITUDE_GAP]
    return np.isin(values, isolated)


def _false_weights(values: Array, is_outlier: Array, screening: Screening, heaviest: float | None) -> Array:
    """Mark the weights that are common placeholders and far above all others. The largest go into `screening`."""
    is_suspect = _suspects("weight", values)
    screening.heaviest = float(values[~is_suspect & ~is_outlier].max(initial=0))
    screening.heaviest_suspect = float(values[is_suspect].max(initial=0))
    heaviest = screening.heaviest if heaviest is None else heaviest
    return is_suspect & (values > _WEIGHT_GAP * heaviest) if heaviest > 0 else _NONE


def check_kind_of_redshift(values: Array, is_velocity: bool) -> None:
    """Refuse redshifts that look like velocities or magnitudes, and velocities that look like redshifts."""
    sample = values.ravel()[:: 1 + values.size // _TELLING_ROWS]
    sample = sample[(sample > 0) & ~np.isin(sample, _REDSHIFT_PLACEHOLDERS)]
    typical = np.median(sample) if len(sample) else np.nan
    if is_velocity and typical < limits.MAX_REDSHIFT:
        raise InputError(f"cz is typically {typical:.3g}, which looks like a redshift; give it as `z`")
    if not is_velocity and typical > _LIKE_MAGNITUDES[1]:
        raise InputError(f"z is typically {typical:,.0f}, which looks like a velocity; give it as `cz`")
    if not is_velocity and typical > _LIKE_MAGNITUDES[0]:
        raise InputError(f"z is typically {typical:.1f}, which looks like a magnitude; give the redshift as `z`")


def angle_doubt(ra: Array, dec: Array) -> str:
    """In words, why the angles may not be degrees, or "" if they must be. Only the footprint can settle a doubt."""
    widest = max(ra.max(), -ra.min())
    confirm = 'or `angle_unit="deg"` if they are degrees'
    if widest <= 2 * np.pi + 1e-6 and np.abs(dec).max() <= np.pi / 2 + 1e-6:
        return f'all angles are small enough to be radians; give `angle_unit="rad"`, {confirm}'
    if widest <= 24 and ra.min() >= 0:
        return f'every RA is below 24 and may be in hours; give `angle_unit="hour"`, {confirm}'
    return ""
