"""A simulation's output in several files. One of them stands for all."""

import math
import os
import re
from dataclasses import dataclass, replace
from pathlib import Path

from cellmoments.base.messages import InputError, listed, printable
from cellmoments.io.catalogs.choice import candidate_tables
from cellmoments.io.catalogs.request import Request
from cellmoments.io.files import PathLike, first_bytes, reading
from cellmoments.io.signatures import HDF5_MAGIC
from cellmoments.io.tables.opening import only_one, open_tables
from cellmoments.io.tables.simulation import Simulation
from cellmoments.io.tables.snapshot_header import simulation_in
from cellmoments.io.tables.source import Source

_PIECE = re.compile(r"(?P<stem>.*\.)(?P<number>\d+)(?P<ending>\.(?:hdf5|h5|ascii)(?:\.gz|\.bz2|\.xz)?)")
_MOST_PIECES = 10**5
_WHOLE_BOX = 1e-3  # the share of the box's volume by which the pieces' printed bounds may be off


@dataclass(frozen=True)
class Pieces:
    paths: list[Path]
    request: Request  # the caller's, with the one table to read from every piece of a snapshot


def pieces_of(paths: list[PathLike], request: Request) -> Pieces | None:
    """All the files of the output that `paths` are pieces of, or None if none of them is a piece."""
    for path in map(Path, paths):
        if not (path.is_file() and os.access(path, os.R_OK)):
            continue
        is_hdf5 = first_bytes(path, 8).startswith(HDF5_MAGIC)
        pieces = _of_snapshot(path) if is_hdf5 else _of_halo_list(path, paths)
        if not pieces:
            continue
        if others := {Path(each).resolve() for each in paths} - {each.resolve() for each in pieces}:
            raise InputError(f"{listed(others, 3)} is not of the snapshot of {printable(path)}; give one snapshot")
        return Pieces(pieces, replace(request, table=_common_table(pieces, request)) if is_hdf5 else request)
    return None


def whole_output(path: Path) -> list[Path]:
    """All the files of the output that `path` is a piece of, or else that file alone.

    Only a file that is numbered as pieces are is opened.
    """
    if not (_PIECE.fullmatch(path.name) or _PIECE.fullmatch(path.resolve().name)):
        return [path]
    try:
        pieces = _of_snapshot(path) if first_bytes(path, 8).startswith(HDF5_MAGIC) else _of_halo_list(path, [path])
    except (InputError, OSError):  # reading the catalog will report it
        return [path]
    return pieces or [path]


def without_piece_number(name: str) -> str:
    """The name of a first piece as that of its whole output: snap.hdf5 for snap.0.hdf5."""
    match = _PIECE.fullmatch(name)
    return match["stem"][:-1] + match["ending"] if match else name


def _of_snapshot(path: Path) -> list[Path]:
    """All the files of an HDF5 file's snapshot, named as snap.0.hdf5 is. Empty unless its header counts several."""
    with reading(path) as local:
        simulation = simulation_in(local)
    if simulation is None or (files := simulation.files) < 2:
        return []
    path = path if _PIECE.fullmatch(path.name) else path.resolve()
    match = _PIECE.fullmatch(path.name)
    start = f"{printable(path)}: "
    if not match:
        raise InputError(f"{start}it is one of {files} files of a snapshot; name them as snap.0.hdf5, snap.1.hdf5, ...")
    pieces = [path.with_name(f"{match['stem']}{number}{match['ending']}") for number in range(min(files, _MOST_PIECES))]
    if missing := [piece.name for piece in pieces if not piece.is_file()]:
        raise InputError(
            f"{start}its snapshot has {files} files, of which {listed(missing, 3)} are missing; put them beside it"
        )
    return pieces


def _of_halo_list(path: Path, given: list[PathLike]) -> list[Path]:
    """All the pieces of Rockstar's output that lie beside `path`. Empty if it is no piece, or several are `given`.

    Rockstar does not say how many there are. Several that are given are taken as all, and `require_whole` checks that.
    """
    match = _PIECE.fullmatch(path.name)
    if not match or len(given) > 1:
        return []
    with open_tables(path) as sources:
        if not any(source.simulation and source.simulation.piece_volume for source in sources):
            return []
    siblings = (_PIECE.fullmatch(each.name) for each in path.parent.iterdir())
    found = [each for each in siblings if each and each.group("stem", "ending") == match.group("stem", "ending")]
    return [path.with_name(each[0]) for each in sorted(found, key=lambda each: int(each["number"]))]


def _common_table(pieces: list[Path], request: Request) -> str:
    """The label of the table to read, chosen among those of all pieces, since one may lack a kind of particle."""
    tables: dict[str, Source] = {}
    for piece in pieces:
        with open_tables(piece) as sources:
            tables |= {source.label: source for source in sources}
    candidates = candidate_tables(list(tables.values()), request)
    try:
        return only_one(candidates, list(tables.values())).label
    except InputError as error:
        raise type(error)(f"the snapshot of {printable(pieces[0])}: {error}") from None


def require_no_rows(piece: PathLike, table: str) -> None:
    """Refuse a piece that lacks the `table`, if its header says that it has rows of it."""
    simulation = simulation_in(Path(piece), table)
    if simulation and simulation.own_rows:
        raise InputError(
            f"it lacks the table {table}, of which its header counts {simulation.own_rows:,}; copy it again"
        )


def require_whole(simulations: list[Simulation | None], rows: int, first: PathLike) -> None:
    """Refuse pieces whose `rows` do not add up to their headers' total, or whose bounds do not fill the box.

    `simulations` are the files' headers, and `first` is the file that messages name.
    """
    known = [each for each in simulations if each]
    if other_totals := {each.rows for each in known if each.files > 1} - {None, rows}:
        total = other_totals.pop()
        raise InputError(
            f"the snapshot of {printable(first)} should have {total:,} rows, and its files hold {rows:,}; "
            "give each of its files once, without a virtual file that joins them"
        )
    volumes = [each.piece_volume for each in known if each.piece_volume is not None]
    if volumes and not math.isclose(sum(volumes), 1, abs_tol=_WHOLE_BOX):
        raise InputError(
            f"the bounds of {printable(first)} and its fellows cover {sum(volumes):.1%} of the box; "
            "give every piece of one output, or just one with the others beside it"
        )
