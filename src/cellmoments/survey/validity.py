"""Values that no galaxy has: placeholders for missing ones, and columns in another unit than they seem."""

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
    "mag": (-40, 60),
    "weight": (0, 1e30),
    "positions": (-1e7, 1e7),
    "rank": (-1e300, 1e300),
}
# Inside them, these are placeholders if they stand far from all other values.
_PLACEHOLDERS = {"mag": (0, -1, -9, -9.9, -9.99, -10, 9.99, 9.999, 30, 40, 50), "weight": (99, 99.9, 99.99, 999, 9999)}
_MAGNITUDE_GAP = 3.0  # magnitudes to the nearest other value
_WEIGHT_GAP = 5.0  # times the largest other weight

_TELLING_ROWS = 10_000  # at most so many give the typical redshift
_REDSHIFT_PLACEHOLDERS = 99, 99.99, 999, 9999
_LIKE_MAGNITUDES = 9, 40  # a typical "redshift" between these is a magnitude, and a higher one is a velocity


def valid_rows(columns: dict[str, Array], ledger: Ledger, drop_invalid: bool) -> tuple[dict[str, Array], Ledger]:
    """The columns without their invalid rows, and the ledger with those entered. Raises unless `drop_invalid`."""
    for name in list(columns):
        values = columns[name]
        low, high = _VALID[name]
        is_bad = ~np.asarray(((values >= low) & (values <= high)).reshape(len(values), -1).all(axis=1))
        fault = f"missing or outside {low:g} to {high:g}"
        if (is_placeholder := _placeholders(name, values, is_bad)).any():
            fault = f"{fault}, or a placeholder," if is_bad.any() else "a placeholder, far from all other values,"
            is_bad |= is_placeholder
        if not is_bad.any():
            continue
        if not drop_invalid:
            first = int(is_bad.argmax())
            row = np.flatnonzero(ledger.all_fates() == 0)[first] + 1
            raise InputError(
                f"{name} is {fault} in {is_bad.sum():,} of {len(is_bad):,} rows (row {row} has {values[first]}); "
                "check the column and its unit, or give `drop_invalid=True`"
            )
        ledger = ledger.without(is_bad, f"with an invalid {name}")
        if is_bad.all():
            raise InputError(f"no row of the catalog is valid ({ledger.left_out}); check the columns and their units")
        columns = {key: each[~is_bad] for key, each in columns.items()}
    return columns, ledger


def _placeholders(name: str, values: Array, is_bad: Array) -> Array:
    """Mark the values that are common placeholders and lie far from all others. A single False stands for none."""
    if name not in _PLACEHOLDERS:
        return np.zeros(1, bool)
    is_suspect = np.isin(values.astype(np.float32), np.array(_PLACEHOLDERS[name], np.float32))
    others = values[~is_suspect & ~is_bad]
    if not len(others) or not is_suspect.any():
        return np.zeros(1, bool)
    if name == "weight":
        return is_suspect & (values > _WEIGHT_GAP * others.max()) & (others.max() > 0)
    isolated = [each for each in np.unique(values[is_suspect]) if np.abs(others - each).min() > _MAGNITUDE_GAP]
    return np.isin(values, isolated)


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
