"""The public call that measures many catalogs."""

import hashlib
import inspect
import os
from collections.abc import Callable, Iterable, Sequence
from functools import cache, partial
from pathlib import Path

from numpy.typing import ArrayLike

from cellmoments.base.cell_shapes import SPHERE
from cellmoments.base.messages import InputError
from cellmoments.base.mpi import Communicator
from cellmoments.io.catalogs.reading import read_catalog, read_requested
from cellmoments.io.catalogs.request import Request
from cellmoments.io.files import PathLike
from cellmoments.jobs.suite.catalogs import CatalogFiles, catalogs_among
from cellmoments.jobs.suite.pairing import paired_in_order
from cellmoments.jobs.suite.running import Method, Options, run_suite
from cellmoments.survey.angular import AngularSurvey
from cellmoments.survey.box import PeriodicBox
from cellmoments.survey.region import Region, checked_region
from cellmoments.survey.splitting import Tracer
from cellmoments.survey.stream import AnyCatalog

Reader = Callable[[Path], AnyCatalog | Sequence[AnyCatalog]]


def measure_each(
    files: Iterable[PathLike],
    survey: Region | Sequence[Region] | None,
    radii: ArrayLike,
    out: PathLike,
    *,
    read: Reader | None = None,
    cells: int | None = None,
    precision: float | None = None,
    placement: str = "auto",
    seed: int | None = None,
    threads: int | None = None,
    comm: Communicator | None = None,
    patches: int = 32,
    shells: int = 64,
    drop_repeats: bool = False,
    progress: bool = False,
    resume: bool = False,
    fixed_number: bool | None = None,
    overwrite: bool = False,
    second: PathLike | Iterable[PathLike] | None = None,
    max_memory: str | float | None = None,
) -> list[Path]:
    """Measure each of many catalogs, and save their results in one folder.

    Each result equals that of `measure` with the same arguments and seed. Threads and MPI ranks take whole catalogs,
    as many at once as fit in half the memory, and share the tables of the survey's mask.

    Called again, it skips the catalogs that have their result. It refuses a folder that holds results of other
    settings. A catalog that cannot be measured draws a warning, and the others go on.

    Parameters
    ----------
    files : iterable of str or path-like
        A file for each catalog. The pieces of a snapshot make one catalog, however many of them are listed.
    survey : Survey, AngularSurvey, PeriodicBox, a list of two, or None
        The region that every catalog samples, or one for each of two tracers. With None, each is in the box that its
        header gives.
    radii : float or array_like
        The radii of the cells, in h⁻¹Mpc, in degrees on the sky, or as a quantity.
    out : str or path-like
        The folder for the results, which is made if need be.
    read : callable, optional
        A function from a path to a `Catalog`, by default `read_catalog`, which for an `AngularSurvey` reads no
        redshifts unless that has a `z_range`. Give it its options with ``functools.partial``, or write a reader for a
        format of your own. Several threads call it at once. A change in its source or its partial arguments counts as
        one of the settings, but a change in a variable that it uses does not. It may return a list of two catalogs,
        such as two parts of the file, which are then measured as two tracers. For a box it may be `open_catalog`.
    cells, precision, placement : optional
        As for `measure`.
    seed : int, optional
        The seed that places the cells of every catalog. By default it is that of the folder, or one is drawn.
    threads : int, optional
        The number of threads. By default all available cores are used.
    comm : mpi4py.MPI.Comm, optional
        The MPI ranks that share the catalogs. Every rank makes the same call.
    patches, shells, drop_repeats : optional
        As for `measure`.
    progress : bool, default False
        Whether to show the seed, and the progress of a long run, on standard error.
    resume : bool, default False
        Whether each finished radius is kept too, for catalogs that take long.
    fixed_number : bool, optional
        As for `measure`.
    overwrite : bool, default False
        Whether to delete the results of these catalogs first, and measure them all.
    second : str, path-like, or an iterable of them, optional
        A second tracer, which `read` reads too: one file for all the catalogs, or a list with one for each, in their
        order.
    max_memory : str or float, optional
        As for `measure`. Fewer catalogs are in work at once if they would fill half of it. A box that exceeds it
        needs ``read=open_catalog``, since the usual reader holds a catalog whole.

    Returns
    -------
    list of pathlib.Path
        The result file of each catalog, in their order.

    Raises
    ------
    InputError
        At the start, if the folder holds results of other settings. At the end, if a catalog could not be measured.

    Warns
    -----
    CellMomentsWarning
        As `measure` does. A warning that several catalogs share is given once.

    See Also
    --------
    measure : Measures one catalog.

    Examples
    --------
    >>> box = cm.PeriodicBox(100, density=0.002)
    >>> for seed in (1, 2):
    ...     cm.mock(box, seed=seed).to_table().write(f"mock_{seed}.fits")
    >>> results = cm.measure_each(["mock_1.fits", "mock_2.fits"], box, [5, 10], "results", cells=10_000, seed=1)
    >>> [path.name for path in results]
    ['mock_1.h5', 'mock_2.h5']
    """
    if isinstance(files, str | os.PathLike):
        raise InputError("the catalogs are given as one name; give a list of their files")
    if read is not None and not callable(read):
        raise InputError(f"read is a {type(read).__name__}; give a function from a path to a Catalog")
    shared = _checked_regions(survey)
    readers = [read or _usual_reader(each) for each in shared] or [read or read_catalog]
    read_second: Callable[[Path], list[AnyCatalog]] = partial(_read, readers[-1])
    if isinstance(second, str | os.PathLike):
        read_second = cache(read_second)

    def load(catalog: CatalogFiles) -> list[Tracer]:
        others = read_second(catalog.second[0]) if catalog.second else []
        return _tracers(_read(readers[0], catalog.path) + others, shared)

    options = Options(
        cells=cells,
        precision=precision,
        placement=placement,
        patches=patches,
        shells=shells,
        drop_repeats=drop_repeats,
        fixed_number=fixed_number,
    )
    cell = shared[0].cell if shared else SPHERE
    reading = {"the reader": _in_words(readers[0])} | ({} if second is None else {"`second`": "given"})
    method = Method(load, cell.checked_radii(radii), options, shared, reading, resume, max_memory)
    report = run_suite(
        partial(_catalogs, files, second),
        out,
        method,
        seed=seed,
        threads=threads,
        comm=comm,
        overwrite=overwrite,
        progress=progress,
    )
    report.raise_if_failed()
    return report.results


def _checked_regions(survey: Region | Sequence[Region] | None) -> list[Region]:
    if not isinstance(survey, list | tuple):
        return [] if survey is None else [checked_region(survey)]
    if len(survey) not in (1, 2):
        raise InputError(f"there are {len(survey)} surveys; give one, or one for each of two tracers")
    return [checked_region(each) for each in survey]


def _catalogs(files: Iterable[PathLike], second: PathLike | Iterable[PathLike] | None) -> list[CatalogFiles]:
    catalogs = catalogs_among(files)
    if second is None:
        return catalogs
    if isinstance(second, str | os.PathLike):
        return paired_in_order(catalogs, catalogs_among([second]) * len(catalogs))
    if not isinstance(second, Iterable):
        raise InputError(f"second is a {type(second).__name__}; give the name of a file, or a list of them")
    return paired_in_order(catalogs, catalogs_among(second))


def _read(reader: Reader, path: Path) -> list[AnyCatalog]:
    found = reader(path)
    catalogs = list(found) if isinstance(found, list | tuple) and found else [found]
    if others := [each for each in catalogs if not isinstance(each, AnyCatalog)]:
        raise InputError(f"the reader gave a {type(others[0]).__name__}; let it return a Catalog, or a list of two")
    return [each for each in catalogs if isinstance(each, AnyCatalog)]


def _tracers(catalogs: list[AnyCatalog], shared: list[Region]) -> list[Tracer]:
    """Each catalog with its region: one of the `shared`, or else the box of its header or of the first's."""
    if len(shared) > len(catalogs):
        raise InputError("there are two surveys for one catalog; give `second`, or a reader that returns two catalogs")
    if shared:
        return [Tracer(catalog, shared[min(number, len(shared) - 1)]) for number, catalog in enumerate(catalogs)]
    if (box := catalogs[0].box) is None:
        raise InputError("its header gives no box; give a survey or a PeriodicBox")
    return [Tracer(catalog, PeriodicBox(box if catalog.box is None else catalog.box)) for catalog in catalogs]


def _usual_reader(survey: Region) -> Reader:
    """`read_catalog`, which for the sky looks for redshifts only if there is a bin to cut."""
    if not isinstance(survey, AngularSurvey):
        return read_catalog
    return partial(read_requested, request=Request(angular=True, is_binned=survey.z_range is not None))


def _in_words(read: Reader) -> str:
    """The name of a reader, with its partial arguments and a checksum of its source where that can be had."""
    if isinstance(read, partial):
        return f"{_in_words(read.func)} with {[*read.args, *sorted(read.keywords.items())]}"
    name = getattr(read, "__qualname__", type(read).__name__)
    try:
        return f"{name} ({hashlib.sha256(inspect.getsource(read).encode()).hexdigest()[:8]})"
    except (OSError, TypeError):
        return name
