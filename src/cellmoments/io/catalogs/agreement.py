"""The files of one catalog have to be of one sample."""

from cellmoments.base.messages import InputError, listed, warn
from cellmoments.io.catalogs.part import Part
from cellmoments.io.tables.simulation import disagreement

_DEPTHS = ("z", "cz", "distance")


def require_agreement(parts: list[Part]) -> None:
    """Each is set against the first of every kind, since not all of them state the same things."""
    firsts: dict[tuple[bool, ...], Part] = {}
    for part in parts:
        for first in firsts.values():
            if words := _in_simulation(first, part) or _in_units(first, part):
                raise InputError(
                    f"{first.name} and {part.name} do not make one catalog: {words}; give the files of one sample"
                )
        stated = () if part.simulation is None else (each is None for each in vars(part.simulation).values())
        firsts.setdefault((part.catalog is None, bool(part.lengths and part.lengths.is_known), *stated), part)
    depths = {name.lower(): name for part in parts for role in _DEPTHS for name in part.columns.get(role, ())}
    if len(depths) > 1:
        warn(f"the files give their depths as {listed(depths.values())}; check that these are alike, or rename them")


def _in_simulation(first: Part, second: Part) -> str | None:
    ours, theirs = first.simulation, second.simulation
    if ours is None or theirs is None:
        return None
    words = {
        "the writer": (ours.code, theirs.code),
        "the table": (first.label, second.label),
        "the unit of length": (ours.length_unit or "not stated", theirs.length_unit or "not stated"),
    }
    if found := _different_words(words) or disagreement(ours, theirs):
        return found
    roles = first.units.keys() & second.units.keys()
    return _different_words(
        {
            f"the unit of the {role}": (first.units[role] or "not stated", second.units[role] or "not stated")
            for role in roles
        }
    )


def _in_units(first: Part, second: Part) -> str | None:
    """Lengths that state their units are converted. One that does not is safe only beside h⁻¹Mpc."""
    ours, theirs = first.lengths, second.lengths
    if ours is None or theirs is None or ours.is_known == theirs.is_known or ours.factor == theirs.factor:
        return None
    return "only one states its unit of length, which `length_unit` would give the other"


def _different_words(facts: dict[str, tuple[str, str]]) -> str | None:
    found = (
        f"{name} is {ours} in one and {theirs} in the other" for name, (ours, theirs) in facts.items() if ours != theirs
    )
    return next(found, None)
