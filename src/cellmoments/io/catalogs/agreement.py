"""The files of one catalog have to be of one sample."""

from cellmoments.base.messages import InputError, listed, warn
from cellmoments.io.catalogs.part import Part
from cellmoments.io.tables.simulation import disagreement

_DEPTHS = ("z", "cz", "distance")


def require_agreement(parts: list[Part]) -> None:
    """Refuse files that are not of one sample, and warn if they name their depths differently.

    Not all files state the same things, so each is compared with the first file of every kind, by what they state.
    """
    firsts: dict[tuple[bool, ...], Part] = {}
    for part in parts:
        for first in firsts.values():
            if words := _in_simulation(first, part) or _in_units(first, part):
                raise InputError(
                    f"{first.name} and {part.name} do not make one catalog: {words}; give the files of one sample"
                )
        stated = () if part.simulation is None else (each is None for each in vars(part.simulation).values())
        firsts.setdefault((not part.has_rows, bool(part.lengths and part.lengths.is_known), *stated), part)
    depths = {name.lower(): name for part in parts for role in _DEPTHS for name in part.columns.get(role, ())}
    if len(depths) > 1:
        warn(f"the files give their depths as {listed(depths.values())}; check that these are alike, or rename them")


def _in_simulation(first: Part, second: Part) -> str | None:
    """How two parts of a simulation differ, in words. None if they agree, or if either is not from a simulation."""
    ours, theirs = first.simulation, second.simulation
    if ours is None or theirs is None:
        return None
    return (
        _difference("the writer", ours.code, theirs.code)
        or _difference("the table", first.label, second.label)
        or _difference("the unit of length", ours.length_unit, theirs.length_unit)
        or disagreement(ours, theirs)
        or _in_column_units(first, second)
    )


def _in_column_units(first: Part, second: Part) -> str | None:
    """The first role whose columns have different units in the two parts, in words, or None."""
    for role, unit in first.units.items():
        if role in second.units and (words := _difference(f"the unit of the {role}", unit, second.units[role])):
            return words
    return None


def _in_units(first: Part, second: Part) -> str | None:
    """Why the lengths of two parts may be in different units, in words, or None.

    Lengths that state their unit are converted. Those that do not are safe only beside ones that need no converting.
    """
    ours, theirs = first.lengths, second.lengths
    if ours is None or theirs is None or ours.is_known == theirs.is_known or ours.factor == theirs.factor:
        return None
    return "only one states its unit of length, which `length_unit` would give the other"


def _difference(name: str, ours: str, theirs: str) -> str | None:
    """How two texts differ, in the words that `checks.difference_in` has for numbers, or None if they are equal."""
    if ours == theirs:
        return None
    return f"{name} is {ours or 'not stated'} in one and {theirs or 'not stated'} in the other"
