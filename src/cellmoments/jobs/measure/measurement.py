"""From a catalog to its count distributions, with as many cells as a precision takes."""

from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import replace
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from cellmoments.base import limits
from cellmoments.base.arrays import Array
from cellmoments.base.checks import checked_choice, checked_integer, checked_number, checked_seed
from cellmoments.base.choices import DEFAULT_CELL_CAP, DEFAULT_PRECISION, PLACEMENTS
from cellmoments.base.machine import require_memory
from cellmoments.base.messages import InputError, listed, warn
from cellmoments.base.mpi import Communicator
from cellmoments.base.progress import Progress
from cellmoments.base.provenance import Provenance
from cellmoments.base.workers import Workers
from cellmoments.counting.counts import Counts
from cellmoments.counting.cpdf import NOISE_BINS
from cellmoments.counting.engine import Setup
from cellmoments.counting.galaxies import Galaxies
from cellmoments.counting.regions import census_for, engine_for
from cellmoments.counting.settings import Settings
from cellmoments.io.files import PathLike
from cellmoments.jobs.measure.loading import Loaded, loaded, slabs_for
from cellmoments.jobs.measure.means import means_for
from cellmoments.jobs.measure.precision import Measured, measure_radius
from cellmoments.jobs.measure.radii import measure_radii, radii_at_once
from cellmoments.jobs.measure.resuming import KeptRadii, RunFacts
from cellmoments.survey.catalog import Catalog
from cellmoments.survey.pairs import checked_tracers
from cellmoments.survey.patches import SKY_SUBPATCHES
from cellmoments.survey.region import Region
from cellmoments.survey.sample import Sample
from cellmoments.survey.stream import AnyCatalog

ROOM_FOR_TWO = 6  # the result of two tracers, over that of one
_TELLING_ROWS = 10_000


def measure(
    catalog: AnyCatalog | Sequence[AnyCatalog],
    survey: Region | Sequence[Region],
    radii: ArrayLike,
    *,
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
    resume: PathLike | None = None,
    fixed_number: bool | None = None,
    max_memory: str | float | None = None,
) -> Counts:
    """Count a catalog in spheres of each radius, or in circles on the sky, and build the count distribution P_N(r).

    By default cells are added until the relative sampling error of the moments with k ≤ 4 is below `precision`.
    The result is the same for any number of threads and MPI ranks, and that of one radius does not depend on the
    other radii. Only a box that is divided, among ranks or for want of memory, gets other cells off the lattice.

    Parameters
    ----------
    catalog : Catalog or CatalogStream, or a list of two
        The galaxies. Those outside the survey are left out, and the result says how many. Two tracers are counted in
        the same cells, for `cross`. A large box from `open_catalog` is never held whole.
    survey : Survey, AngularSurvey or PeriodicBox, or a list of two
        The region that the catalog samples. If it has no density, that is taken from the catalog. Two tracers may each
        have their own, and are then counted where both are observed.
    radii : float or array_like
        The radii of the cells, in h⁻¹Mpc, in degrees for an `AngularSurvey`, or as a quantity. They are sorted, and
        repeats are dropped.
    cells : int, optional
        Alone, it fixes the number of cells for each radius, roughly; there are fewer where cells barely fit. With
        `precision` it caps the cells, or the lines of a lattice. The default cap is 50 million.
    precision : float, optional
        The relative sampling error to reach. It is 0.005 if `cells` is not given either.
    placement : {"auto", "lattice", "uniform", "galaxies"}, default "auto"
        Where the cells are centred: evenly along lines, on a stratified random grid, or around galaxies. All give
        the same P_N(r) without bias, and "auto" chooses for each radius and shell.
    seed : int, optional
        The seed that places the cells. Without it one is drawn, and recorded in the result.
    threads : int, optional
        The number of threads. By default all available cores are used.
    comm : mpi4py.MPI.Comm, optional
        The MPI ranks that share the work. Every rank calls with the same input, and gets the result. Of a large
        box from `open_catalog`, each rank reads and keeps only a share.
    patches : int, default 32
        The number of patches of sky, or of sub-boxes, for the jackknife.
    shells : int, default 64
        The number of shells that resolve the distance. A periodic box always has one. For circles on the sky they
        resolve a mask's completeness, and there may be fewer.
    drop_repeats : bool, default False
        Whether to leave out the rows that repeat another's position. Otherwise they are counted. Points that are in
        both of two tracers are left out of the larger, and are otherwise an error.
    progress : bool, default False
        Whether to show the seed, and the progress of a long run, on standard error.
    resume : str or os.PathLike, optional
        A folder that keeps each finished radius, so that the same call goes on from there after a kill. Delete the
        folder once the result is saved.
    fixed_number : bool, optional
        Whether a box's number of points is fixed by design, so that the errors lack its scatter. By default that
        holds for a snapshot's dark matter, after `highest_ranked`, and for a given density that is the catalog's own.
    max_memory : str or float, optional
        The memory that this process, or each rank, may take in all: a text such as "8GB", or a number of bytes. By
        default it is what the machine or the job allows. A periodic box that exceeds it is measured slab by slab, with
        scratch files in the folder of TMPDIR. Fewer threads are used if they would not all fit.

    Returns
    -------
    Counts
        P_N(r) for each radius, with the sums that the moments and their errors need.

    Raises
    ------
    InputError
        If no galaxy lies in the survey, a cell fits nowhere in it, the memory or the disk is too small, or the run
        differs from the one kept in `resume`.

    Warns
    -----
    CellMomentsWarning
        If a radius misses the precision within the cap, if a lattice was asked for that cannot count exactly, or if
        the catalog does not seem to suit the survey.

    See Also
    --------
    moments, distribution, density_pdf : Turn the counts into statistics with errors.
    write_counts : Saves them.

    Examples
    --------
    For unclustered points, the chance of an empty cell is exp(−N̄). Here N̄ = 0.52, which gives 0.59.

    >>> catalog = cm.Catalog(positions=np.random.default_rng(0).random((8000, 3)) * 200)
    >>> counts = cm.measure(catalog, cm.PeriodicBox(200), [5, 10], precision=0.05, seed=1)
    >>> edges, probabilities = counts.distribution(5)
    >>> print(f"{probabilities[0, 0]:.2f}")
    0.59
    """
    with Workers(threads, comm) as at_hand, Progress(progress and at_hand.is_root) as bar, ExitStack() as stack:
        sources, regions = checked_tracers(catalog, survey)
        radii = regions[0].cell.checked_radii(radii)
        own_seed = checked_seed(seed)
        settings = checked_settings(cells, precision, placement, patches, shells, len(radii), len(sources))
        for radius in radii:
            regions[0].shell_edges(radius, 1)
        _require_the_same(at_hand, [*map(_mark_of, sources), radii.tolist(), settings])
        sums = partial(_sums_bytes, settings, len(radii), len(sources))
        workers, limit, store = means = stack.enter_context(means_for(sources, regions, sums, max_memory, at_hand))
        tracers = loaded(sources, regions, radii[-1], drop_repeats, means, progress)
        samples = [each.sample for each in tracers]
        recorded = [_recorded(settings, each, fixed_number) for each in tracers]
        _require_the_same(workers, [each.account.used for each in samples])
        kept = None if resume is None else KeptRadii(resume)
        seed = _seed_of_run(kept, samples, radii, settings, own_seed, seed is not None, workers)
        region = samples[0].region
        parts = region.patches(settings["patches"], region.best_split(settings["patches"]))
        galaxies = [Galaxies(own, parts, workers, seed, tracer=number) for number, own in enumerate(samples, 1)]
        setup = Setup(galaxies, settings, seed, workers)
        engine_for(setup, radii[-1])  # a cell that fits nowhere fails before any work
        bar.say(f"seed: {seed}")
        setup = replace(setup, slabs=slabs_for(setup, radii, limit))
        if store.folder:
            bar.say(f"the box exceeds the memory, and is measured in slabs from scratch files in {store.folder}")
        blank, *others = (
            each.blank_counts(seed, own, census_for(each, radii, workers)) for each, own in zip(galaxies, recorded)
        )
        blank = replace(blank, second=others[0] if others else None)
        results = measure_radii(setup, blank, radii, kept, bar, limit.room)
    _warn_if_missed(results, settings)
    _warn_if_not_swept(results, settings)
    inputs = (file for tracer, own in zip(tracers, regions) for file in (*tracer.summary.inputs, *own.inputs))
    provenance = Provenance(inputs=tuple(dict.fromkeys(inputs)))
    return replace(blank, cpdfs=tuple(each.cpdf for each in results), provenance=provenance)


def _seed_of_run(
    kept: KeptRadii | None,
    samples: Sequence[Sample],
    radii: Array,
    settings: Settings,
    own: int,
    is_given: bool,
    workers: Workers,
) -> int:
    """The root's `own` seed, or that of the run which is `kept`. This begins such a run, or checks it."""
    if kept is None:
        return workers.from_root(lambda: own)
    facts = RunFacts([each.digest() for each in samples], [each.region for each in samples], radii, settings)
    return workers.from_root(lambda: kept.begin(facts, own, is_given))


def _recorded(settings: Settings, tracer: Loaded, fixed_number: bool | None) -> Settings:
    """The settings with what a result records of one tracer."""
    own = settings.copy()
    if _has_fixed_number(tracer, fixed_number):
        own["fixed_number"] = True
    return own | {"catalog": tracer.summary.source}


def _has_fixed_number(tracer: Loaded, said: bool | None) -> bool:
    """Whether the number of points is fixed by design: as the user `said`, or else as the catalog suggests."""
    sample, summary = tracer
    if not sample.region.can_fix_number:
        if said:
            raise InputError("`fixed_number` is for a periodic box; on the sky, take the density from the catalog")
        return False
    if said is not None:
        return bool(said)
    rows = summary.rows - sum(summary.left_out.values())
    is_own_density = sample.density_source == "given" and abs(sample.region.expected_galaxies() - rows) < 0.01
    return summary.origin.has_fixed_number or is_own_density


def _warn_if_missed(results: list[Measured], settings: Settings) -> None:
    target = settings.get("precision", np.inf)
    if missed := [f"{each.cpdf.radius:g} ({each.error:.2g})" for each in results if each.error > target]:
        warn(
            f"the precision {target:g} was missed with {settings['cells']:,} cells at radius {listed(missed)}; "
            "raise the cap with `cells`"
        )


def _warn_if_not_swept(results: list[Measured], settings: Settings) -> None:
    radii = [each.cpdf.radius for each in results if each.cpdf.placement != "lattice"]
    if radii and settings["placement"] == "lattice":
        warn(
            f"at radius {listed(radii)} the lattice cannot count exactly, so uniform cells stand in for it; "
            'these are noisy where cells are nearly empty, so use `placement="auto"`'
        )


def measure_like(sample: Sample, original: Counts, seed: int) -> Counts:
    """Measures a mock on one thread, with the radii, settings and placements of `original`.

    What an older result format did not record is left out here too, so that the errors are found in the same way. A
    mock's number of galaxies is never fixed.
    """
    patches = original.settings["patches"]
    with Workers(1) as workers, Progress(False) as silent:
        cap = None if original.weights is None else original.weights.cap
        parts = sample.region.patches(patches, len(original.subpatch_centres) // patches)
        galaxies = Galaxies(sample, parts, workers, seed, cap)
        settings = original.settings.copy()
        settings.pop("fixed_number", None)
        setup = Setup([galaxies], settings, seed, workers)
        census = None if original.census is None else census_for(galaxies, original.radii, workers)
        blank = galaxies.blank_counts(seed, settings, census)
        results = [measure_radius(setup, blank, each.radius, silent, "", each.placements) for each in original.cpdfs]
    return replace(blank, cpdfs=tuple(each.cpdf for each in results))


def checked_settings(
    cells: int | None, precision: float | None, placement: str, patches: int, shells: int, radii: int, tracers: int = 1
) -> Settings:
    """The options as a result records them. Refuses them if a result of this many `radii` would not fit in memory."""
    settings: Settings = {
        "cells": DEFAULT_CELL_CAP if cells is None else checked_integer(cells, "cells", 100, limits.MAX_CELLS),
        "placement": checked_choice(placement, "placement", PLACEMENTS),
        "patches": checked_integer(patches, "patches", 1, limits.MAX_PATCHES),
        "shells": checked_integer(shells, "shells", 1, limits.MAX_SHELLS),
    }
    if precision is not None or cells is None:
        settings["precision"] = checked_number(
            DEFAULT_PRECISION if precision is None else precision, "precision", 1e-7, 0.5
        )
    require_memory(_sums_bytes(settings, radii, tracers), "the result", "use fewer radii, shells or patches")
    return settings


def _sums_bytes(settings: Settings, radii: int, tracers: int, threads: int = 1) -> int:
    """The memory of a result's sums, and of those of the radii that so many `threads` may measure at once."""
    at_once = min(radii_at_once(threads), radii)
    parts = settings["patches"] + max(settings["patches"], SKY_SUBPATCHES) + NOISE_BINS
    size = 16 * (radii + 8 * at_once) * settings["shells"] * parts * (limits.MAX_ORDER + 1)
    return size * (1 if tracers == 1 else ROOM_FOR_TWO)


def _mark_of(source: AnyCatalog) -> tuple[int, float]:
    """What tells one catalog from another at a glance: its rows, and the sum of a few of their coordinates."""
    if not isinstance(source, Catalog):
        return source.most_rows, 0.0
    coordinates = source.column("ra") if source.positions is None else source.positions
    return len(source), float(coordinates[:: 1 + len(source) // _TELLING_ROWS].sum())


def _require_the_same(workers: Workers, facts: Sequence[object]) -> None:
    if any(other != facts for other in workers.from_each(facts)):
        raise InputError("the MPI ranks were given different catalogs or settings; give every rank the same")
