"""Warnings about what a table seems to hold, and that is not used or not stated."""

import re
from collections.abc import Collection

from cellmoments.base.messages import listed, printable, warn
from cellmoments.io.tables.names import plain
from cellmoments.io.tables.source import Source

_DESI_FACTORS = {"weightcomp", "weightsys", "weightzfail"}
_UNIT_IN_NAME = re.compile(r"(?:^|[\W_]|(?<=[a-z])(?=M))c?(kpc|Mpc|mpc|MPC|KPC|Gpc|gpc)(.*)")
_UNEQUAL_MASSES = 1.05  # the ratio of the highest mass to the lowest, above which they count as unequal


def on_unused_weights(source: Source, whose: str) -> None:
    """Warn of columns that seem to be weights, FKP's apart, in a table that is read without a weight."""
    present = [name for name in source.names if "weight" in plain(name) or plain(name) in ("w", "wt", "wgt")]
    present = [name for name in present if "fkp" not in plain(name) and not name.endswith(".mask")]
    if present:
        warn(
            f"{whose} weight columns {listed(present)} are not used; "
            'give `weight` if they correct counts, and `weight="1"` if they do not'
        )


def on_weight(columns: Collection[str]) -> None:
    """Warn if the `columns` of the weight include an FKP weight, or DESI's WEIGHT beside one of its own factors."""
    used = set(map(plain, columns))
    if any("fkp" in name for name in used):
        warn("an FKP weight is no completeness weight; leave it out of `weight`, as the radial weight does its job")
    if "weight" in used and used & _DESI_FACTORS:
        warn("DESI's WEIGHT already holds the product of WEIGHT_COMP, WEIGHT_SYS and WEIGHT_ZFAIL; give it alone")


def on_masses(ranges: Collection[tuple[float, float]]) -> None:
    """Warn if particles that all count alike differ in mass. `ranges` has each file's lowest and highest mass."""
    if not ranges:
        return
    lowest = min(low for low, _ in ranges)
    highest = max(high for _, high in ranges)
    if highest > _UNEQUAL_MASSES * lowest:
        warn(
            f"the particles' masses differ, from {lowest:.3g} to {highest:.3g}, but all count alike; "
            'give `weight="Masses"` for the density of matter, or `weight="1"` for that of particles'
        )


def on_length(name: str) -> None:
    """Warn if a column without a unit, which is taken to be in h⁻¹Mpc, has another unit in its name."""
    match = _UNIT_IN_NAME.search(name)
    if match and not (match[1].lower() == "mpc" and re.search("h", match[2] + name[: match.start()][-3:].lower())):
        warn(f"column {printable(name)} is taken to be in Mpc/h, though its name says otherwise; give `length_unit`")
