"""Warnings about what a table seems to hold, and that is not used or not stated."""

import re
from collections.abc import Collection

from cellmoments.base.messages import listed, printable, warn
from cellmoments.io.tables.names import plain
from cellmoments.io.tables.source import Source

_DESI_FACTORS = {"weightcomp", "weightsys", "weightzfail"}
_UNIT_IN_NAME = re.compile(r"(?:^|[\W_]|(?<=[a-z])(?=M))c?(kpc|Mpc|mpc|MPC|KPC|Gpc|gpc)(.*)")
_UNEQUAL_MASSES = 1.05  # the highest over the lowest


def on_unused_weights(source: Source, whose: str) -> None:
    present = [name for name in source.names if "weight" in plain(name) or plain(name) in ("w", "wt", "wgt")]
    present = [name for name in present if "fkp" not in plain(name) and not name.endswith(".mask")]
    if present:
        warn(
            f"{whose} weight columns {listed(present)} are not used; "
            'give `weight` if they correct counts, and `weight="1"` if they do not'
        )


def on_weight(columns: Collection[str]) -> None:
    used = set(map(plain, columns))
    if any("fkp" in name for name in used):
        warn("an FKP weight is no completeness weight; leave it out of `weight`, as the radial weight does its job")
    if "weight" in used and used & _DESI_FACTORS:
        warn("DESI's WEIGHT already holds the product of WEIGHT_COMP, WEIGHT_SYS and WEIGHT_ZFAIL; give it alone")


def on_masses(ranges: Collection[tuple[float, float]]) -> None:
    """For particles without a weight. Each file gives the range of its masses."""
    lowest, highest = (min(low for low, _ in ranges), max(high for _, high in ranges)) if ranges else (1, 1)
    if highest > _UNEQUAL_MASSES * lowest:
        warn(
            f"the particles' masses differ, from {lowest:.3g} to {highest:.3g}, but all count alike; "
            'give `weight="Masses"` for the density of matter, or `weight="1"` for that of particles'
        )


def on_length(name: str) -> None:
    """For a column without a unit, which is taken to be in Mpc/h."""
    match = _UNIT_IN_NAME.search(name)
    if match and not (match[1].lower() == "mpc" and re.search("h", match[2] + name[: match.start()][-3:].lower())):
        warn(f"column {printable(name)} is taken to be in Mpc/h, though its name says otherwise; give `length_unit`")
