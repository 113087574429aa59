"""Randoms, places and a second tracer have options of their own. The catalog's fill in the rest, where they suit.

What is taken over is shown. What cannot apply is warned of, or for a second tracer refused.
"""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace

from cellmoments.base.choices import OPTIONS_OF
from cellmoments.base.messages import InputError, collected_warnings, listed, warn
from cellmoments.io.catalogs.request import NO_CUT, NO_WEIGHT, Request, names_in
from cellmoments.io.catalogs.simulations import velocity_names
from cellmoments.io.expressions.expression import Expression
from cellmoments.io.tables.names import numbered
from cellmoments.io.tables.source import Source

_NUMBERED_NAMES = frozenset(numbered(1000))


@contextmanager
def in_terms_of(role: str) -> Iterator[None]:
    """Reword the block's messages to name this role's options, such as `randoms_where`, in place of the catalog's."""

    def reworded(message: object) -> str:
        return re.sub(f"`({'|'.join(OPTIONS_OF[role])})(?=[`=])", rf"`{role}_\1", str(message))

    with collected_warnings() as caught:
        try:
            yield
        except InputError as error:
            error.args = (reworded(error),)  # the same error, which all ranks may know of
            raise
    for each in caught:
        warn(reworded(each))


def completed(request: Request, source: Source) -> tuple[Request, list[str]]:
    """The request with those of the catalog's options that suit this table, and the names of the options taken over.

    Units are not among them: they are settled once the columns are read.
    """
    catalog = request.of_catalog
    if catalog is None:
        return request, []
    if request.is_second:
        _require_columns(request, catalog, source)
    taken: dict[str, object] = {}
    if not (request.ra or request.dec or request.xyz):
        taken |= _places(catalog, source, request.frame)
        if request.is_second and catalog.xyz is True:  # in a box, whatever angles the table has too
            request = replace(request, xyz=True)
    depths = {name: getattr(catalog, name) for name in ("z", "cz", "distance")}
    if request.wants_depth and not (request.z or request.cz or request.distance) and _has_all(source, *depths.values()):
        taken |= depths
    if request.weight is None and catalog.weight:
        taken["weight"] = _weight(catalog.weight, source)
    if request.where is None and "where" in catalog.formulas:
        taken["where"] = _condition(catalog.formulas["where"], source)
    if request.redshift_space is None and catalog.shifted_axis:
        taken |= _shift(request, catalog, source)
    taken = {name: value for name, value in taken.items() if value is not None}
    return replace(request, **taken), [name for name in taken if taken[name] != NO_WEIGHT]  # type: ignore[arg-type]


def _require_columns(request: Request, catalog: Request, source: Source) -> None:
    """Refuse a second tracer that is to take the first's weight or cut, and lacks one of its columns."""
    for role, noun, none in (("weight", "weight", NO_WEIGHT), ("where", "cut", NO_CUT[1])):
        text = catalog.formulas.get(role) if getattr(request, role) is None else None
        if text and (lacking := _lacking(text, source, is_condition=role == "where")):
            raise InputError(
                f"the second tracer lacks {listed(lacking)}, which the first's {noun} needs; "
                f'give its own as `{role}`, or `{role}="{none}"` for none'
            )


def _places(catalog: Request, source: Source, own_frame: str | None) -> dict[str, object]:
    """The catalog's options for the positions or angles, and the frame. None, or no entry, is an option not taken.

    Where the table lacks the catalog's columns, it is read by the usual names.
    """
    if catalog.xyz and catalog.xyz is not True:
        is_there = _has_all(source, *catalog.xyz)
        return {"xyz": catalog.xyz if is_there else None, "frame": None if own_frame else catalog.frame}
    if own_frame or not _has_all(source, catalog.ra, catalog.dec):
        return {}
    is_equatorial = not (catalog.ra or source.usual("lon")) and source.usual("ra")
    return {"ra": catalog.ra, "dec": catalog.dec, "frame": None if is_equatorial else catalog.frame}


def _weight(text: str, source: Source) -> str:
    """The catalog's weight if the randoms have its columns, and otherwise no weight, with a warning."""
    if text == NO_WEIGHT or not (lacking := _lacking(text, source, is_condition=False)):
        return text
    warn(
        f"the randoms lack {listed(lacking)}, so the catalog's weight is not applied to them; "
        f'give theirs as `weight`, or `weight="{NO_WEIGHT}"` if they need none'
    )
    return NO_WEIGHT


def _condition(text: str, source: Source) -> str | None:
    """The terms of the catalog's condition whose columns the randoms have, or None if there are none.

    The others draw a warning: a cut by mass, say, has no meaning for randoms.
    """
    lacking = _lacking(text, source, is_condition=True)
    if not lacking:
        return text
    remedy = "give the randoms their own cut as `where`"
    if lacking == [text] and not text.isidentifier():
        raise InputError(f"the randoms lack the columns of the condition {text}; {remedy}")
    applied = []
    for term in _expression(text, source, is_condition=True).terms():
        if not set(term.columns) & set(lacking):
            applied.append(str(term))
        elif not set(term.columns) <= set(lacking):
            raise InputError(f"the randoms lack {listed(lacking)}, and so cannot be cut by {term} in part; {remedy}")
    kept = " and ".join(applied)
    outcome = f"they are cut only by {kept}" if kept else "they are not cut"
    warn(f'the randoms lack {listed(lacking)}, so {outcome}; {remedy}, or confirm with `where="{kept or NO_CUT[1]}"`')
    return kept or None


def _shift(request: Request, catalog: Request, source: Source) -> dict[str, object]:
    """The options that move a file into the catalog's redshift space. Places without velocities only draw a warning."""
    named = catalog.velocity if not request.velocity and _has_all(source, *names_in(catalog.velocity)) else None
    if request.is_second or request.velocity or named or velocity_names(source, str(catalog.shifted_axis)):
        return {"redshift_space": catalog.shifted_axis, "velocity": named}
    warn(
        "the places have no velocities, so they are not moved into redshift space with the catalog; "
        'name them with `velocity`, or confirm with `redshift_space="none"`'
    )
    return {}


def _expression(text: str, source: Source, is_condition: bool) -> Expression:
    what = "the condition" if is_condition else "the weight"
    return Expression(text, what, is_condition=is_condition, is_column=lambda name: _has_all(source, name))


def _lacking(text: str, source: Source, is_condition: bool) -> list[str]:
    """The columns of an expression that the table lacks, or the whole `text` if it does not parse with this table."""
    try:
        names = list(_expression(text, source, is_condition).forms)
    except InputError:  # an odd name that only the catalog has
        return [text]
    return [name for name in names if not _has_all(source, name)]


def _has_all(source: Source, *names: str | None) -> bool:
    """Whether the table has all the columns that are named.

    A name such as col2 must be the table's own, since a column's place in the catalog says nothing of another header.
    """
    given = [name for name in names if name]
    is_by_number = any(name in _NUMBERED_NAMES and name not in source.names for name in given)
    return not is_by_number and all(source.named(name) for name in given)
