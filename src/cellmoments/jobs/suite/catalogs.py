"""The catalogs among a list of files, and names for their results."""

import hashlib
import os
import re
from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple

from cellmoments.base.messages import InputError, printable
from cellmoments.io.catalogs.pieces import whole_output, without_piece_number
from cellmoments.io.files import PathLike

_ENDING = re.compile(r"(\.[a-z][a-z0-9]*)?(\.(gz|bz2|xz))?$", re.IGNORECASE)  # so that z0.5 keeps its digits
_LONGEST_NAME = 150  # characters: a file system allows 255 bytes


class CatalogFiles(NamedTuple):
    """One catalog: a file, or the pieces of a simulation's output. It may go with the files of a second tracer."""

    files: list[Path]
    second: tuple[Path, ...] = ()

    @property
    def all_files(self) -> list[Path]:
        return [*self.files, *self.second]

    @property
    def path(self) -> Path:
        """The file that stands for all."""
        return self.files[0]

    def size(self) -> int:
        """The bytes in those of its files that exist."""
        return sum(file.stat().st_size for file in self.all_files if os.access(file, os.F_OK))


def catalogs_among(files: Iterable[PathLike]) -> list[CatalogFiles]:
    """A catalog for each file, in order, except that the pieces of one output make one."""
    given: set[Path] = set()
    covered: set[Path] = set()
    catalogs = []
    for file in files:
        if not isinstance(file, str | os.PathLike):
            raise InputError(f"a catalog is given as a {type(file).__name__}; give the names of files")
        place = Path(file).resolve()
        if place in given:
            raise InputError(f"{printable(file)} is given twice; give each catalog once")
        given.add(place)
        if place not in covered:
            catalogs.append(CatalogFiles(whole_output(Path(file))))
            covered.update(piece.resolve() for piece in catalogs[-1].files)
    if not catalogs:
        raise InputError("no catalog is given; name their files")
    return catalogs


def result_names(catalogs: list[CatalogFiles]) -> list[list[str]]:
    """For each catalog, the names that its result may take, from the shortest to one that no other has.

    The first is the catalog's path below the folder that holds them all, as in run3_haloes.h5 for run3/haloes.fits.
    """
    places = [Path(os.path.normpath(each.path.absolute())) for each in catalogs]
    shared = os.path.commonpath([place.parent for place in places])
    names = []
    for catalog, place in zip(catalogs, places):
        name = without_piece_number(place.name) if len(catalog.files) > 1 else place.name
        folders = place.parent.relative_to(shared).parts
        stem = _ENDING.sub("", name) or name
        mark = hashlib.sha256(os.fsencode(place)).hexdigest()[:8]
        choices = (*folders, stem), (*(folders or [place.parent.name]), name), (*folders, stem, mark)
        names.append([f"{'_'.join(parts)[-_LONGEST_NAME:].lstrip('.')}.h5" for parts in choices])
    return names
