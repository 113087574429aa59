"""The files and tables that make one catalog, and what they say of it together."""

import os
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import TypeGuard

from cellmoments.base.messages import InputError, listed, printable
from cellmoments.base.provenance import InputFile, input_file
from cellmoments.io.catalogs import advice
from cellmoments.io.catalogs.agreement import require_agreement
from cellmoments.io.catalogs.choice import candidate_tables
from cellmoments.io.catalogs.part import Part
from cellmoments.io.catalogs.pieces import pieces_of, require_no_rows, require_whole
from cellmoments.io.catalogs.plan import Plan
from cellmoments.io.catalogs.request import Request
from cellmoments.io.files import PathLike
from cellmoments.io.tables.in_memory import source_in_memory
from cellmoments.io.tables.opening import only_one, open_tables
from cellmoments.survey.ledger import joined_counts
from cellmoments.survey.origin import Origin, joined_shifts
from cellmoments.survey.stream import Summary


@dataclass(frozen=True)
class Sources:
    """What a catalog is read from, and how."""

    each: list[object]  # paths, or tables in memory
    request: Request
    are_pieces: bool  # of one output of a simulation

    @property
    def paths(self) -> list[PathLike]:
        return [each for each in self.each if _is_path(each)]

    @contextmanager
    def planned(self, source: object) -> Iterator[Plan | None]:
        """Open one of them. None for a snapshot's piece without the table: one may lack a kind of particle."""
        if not _is_path(source):
            yield Plan(source_in_memory(source), self.request, "a table")
            return
        with open_tables(source) as tables:
            found = candidate_tables(tables, self.request)
            if self.are_pieces and not found:
                require_no_rows(source, str(self.request.table))
                yield None
            else:
                yield Plan(only_one(found, tables), self.request, printable(source))

    def input_file(self, path: PathLike, stop_if_asked: Callable[[], None] = lambda: None) -> InputFile:
        return input_file("randoms" if self.request.randoms else "catalog", path, stop_if_asked)

    def summary(self, parts: list[Part]) -> Summary:
        """That of their `parts`, which must make one catalog. The checksums are still to be entered."""
        require_agreement(parts)
        rows = sum(part.rows for part in parts)
        if not any(part.has_rows for part in parts):
            raise InputError("no row meets `where`; loosen that cut" if rows else "the catalog has no rows; give some")
        require_whole([part.simulation for part in parts], rows, parts[0].name)
        advice.on_masses([part.masses for part in parts if part.masses])
        left_out = joined_counts(part.left_out for part in parts)
        words = self.in_words(part.description for part in parts if part.has_rows)
        if self.request.of_catalog and left_out:
            words += f", of whose {rows:,} rows {rows - sum(left_out.values()):,} are used"
        return Summary(rows, left_out, self._origin(parts), words, ())

    def in_words(self, descriptions: Iterable[str]) -> str:
        """The files, with the `descriptions` of how they are read."""
        names = listed((Path(each).name for each in self.paths), 3) or "a table"
        readings = " and ".join(dict.fromkeys(f"({each})" for each in descriptions))
        return printable(f"{names} {readings}")

    def _origin(self, parts: list[Part]) -> Origin:
        """What the files say of the catalog beyond its galaxies. Uncut dark matter particles have a fixed number."""
        simulations = [part.simulation for part in parts if part.simulation and part.has_rows]
        is_matter = bool(simulations) and all(part.label == "PartType1" for part in parts)
        return Origin(
            box=next((part.lengths.box for part in parts if part.lengths and part.lengths.box), None),
            scale_factor=next((each.scale_factor for each in simulations if each.scale_factor), None),
            shift=joined_shifts(part.shift for part in parts),
            file_rows=() if self.are_pieces else tuple(part.rows for part in parts),
            has_fixed_number=is_matter and not any(part.left_out for part in parts),
        )


def sources_of(source: object, request: Request) -> Sources:
    """Those of a file, a table or a list of them. One piece of a simulation's output stands for all."""
    sources = list(source) if isinstance(source, list | tuple) else [source]
    paths = [each for each in sources if _is_path(each)]
    if not sources or len({Path(each).resolve() for each in paths}) < len(paths):
        raise InputError("the list of catalog files is empty or names one twice; give each file once")
    pieces = pieces_of(paths, request) if len(paths) == len(sources) else None
    return Sources([*pieces.paths], pieces.request, True) if pieces else Sources(sources, request, False)


def _is_path(source: object) -> TypeGuard[PathLike]:
    return isinstance(source, str | os.PathLike)
