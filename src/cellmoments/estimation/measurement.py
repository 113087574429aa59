"""From a catalog to its count distributions, with as many cells as a precision takes."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from cellmoments.base import limits
from cellmoments.base.checks import (
    checked_choice,
    checked_integer,
    checked_number,
    checked_radii,
    checked_seed,
    require_memory,
)
from cellmoments.base.choices import DEFAULT_CELL_CAP, DEFAULT_PRECISION, PLACEMENTS
from cellmoments.base.messages import InputError, listed, warn
from cellmoments.base.progress import Progress
from cellmoments.base.workers import Workers, failing_together
from cellmoments.counting.cpdf import NOISE_BINS, Counts, Cpdf
from cellmoments.counting.engine import Engine, Galaxies
from cellmoments.counting.importance import TARGET_ORDERS
from cellmoments.estimation.estimator import Estimator
from cellmoments.estimation.loop import iterate
from cellmoments.survey.catalog import Catalog
from cellmoments.survey.patches import SKY_SUBPATCHES, best_split
from cellmoments.survey.sample import Sample, select
from cellmoments.survey.survey import Region, checked_region, no_room

_FIRST_CELLS = 1 << 16
_MARGIN = 0.7  # aim this far below the target, so that a lucky low error is seldom what ends the search
_GROWTH = 2, 32  # least and most, from one attempt to the next
# Cells go as the error to minus this power. On a stratified grid the error can fall as fast as cells^(-5/6).
_CELLS_BY_ERROR = {"galaxies": 2.0, "uniform": 1.2}


def measure(
    catalog: Catalog,
    survey: Region,
    radii: Any,
    *,
    cells: int | None = None,
    precision: float | None = None,
    placement: str = "auto",
    seed: int | None = None,
    threads: int | None = None,
    comm: Any = None,
    patches: int = 32,
    shells: int = 64,
    drop_repeats: bool = False,
    progress: bool = False,
) -> Counts:
    """Throw spheres of each radius (h⁻¹Mpc) into the survey, and build the count distribution P_N(r).

    By default cells are thrown until the relative sampling error for k <= 4 is below `precision` (0.005),
    up to 50 million for each radius. `cells` alone fixes their number; with `precision` it is the cap.
    `placement` is "uniform", "galaxies" or "auto". Without a `seed` one is drawn and recorded. The result is
    the same for any `threads`, and with an mpi4py `comm`, on which every rank calls with the same input.
    `patches` are for the jackknife and `shells` resolve the distance.
    """
    with Workers(threads, comm) as workers, Progress(progress and workers.is_root) as bar:
        with failing_together(workers.comm):
            radii, own_seed = checked_radii(radii), checked_seed(seed)
            settings = _checked_settings(cells, precision, placement, patches, shells, len(radii))
            for radius in radii:
                checked_region(survey).shell_edges(radius, 1)
            sample = select(catalog, survey, drop_repeats=drop_repeats)
            galaxies = Galaxies(sample, settings["patches"], best_split(survey, settings["patches"]))
        seed = workers.from_root(lambda: own_seed)
        _require_same_input(
            workers.comm, (sample.account.used, galaxies.tree.boxes[0].tolist(), radii.tolist(), settings)
        )
        del sample  # the tree has its own copy of the positions
        counts = galaxies.blank_counts(seed, settings | {"catalog": catalog.source}, galaxies.census(radii, workers))
        results: list[tuple[Cpdf, float]] = []
        for radius in radii[::-1]:  # a radius that fits nowhere then fails at once
            engine = Engine(galaxies, radius, settings["shells"], placement, seed, workers)
            label = f"radius {radius:.3g} ({len(results) + 1} of {len(radii)})"
            results.append(_to_precision(engine, counts, bar, label))
    missed = [
        f"{cpdf.radius:g} ({error:.2g})" for cpdf, error in results[::-1] if error > settings.get("precision", np.inf)
    ]
    if missed:
        warn(
            f"the precision {settings['precision']:g} was missed with {settings['cells']:,} cells at radius "
            f"{listed(missed)}; raise the cap with --cells"
        )
    return replace(counts, cpdfs=tuple(cpdf for cpdf, _ in results[::-1]))


def cells_needed(counts: Counts) -> list[int]:
    """For each radius: the cells that just meet the precision, which the search for it overshoots."""
    target = counts.settings.get("precision")
    if target is None:
        return [cpdf.cells for cpdf in counts.cpdfs]
    needed = []
    for cpdf in counts.cpdfs:
        share = (_worst_error(cpdf, counts) / target) ** _CELLS_BY_ERROR[cpdf.placement]
        needed.append(int(min(max(share * cpdf.cells, _FIRST_CELLS), cpdf.cells)))
    return needed


def measure_like(sample: Sample, original: Counts, cells: list[int], seed: int) -> Counts:
    """On one thread, with the settings and placements of `original`, and these cells for each radius.

    What an older result format did not record is left out here too, so that the errors are found in the same way.
    """
    patches = original.settings["patches"]
    galaxies = Galaxies(sample, patches, len(original.subpatch_centres) // patches)
    with Workers(1) as workers, Progress(False) as silent:
        cpdfs = []
        for cpdf, number in zip(original.cpdfs, cells):
            engine = Engine(galaxies, cpdf.radius, original.settings["shells"], cpdf.placement, seed, workers)
            cpdfs.append(engine.count(number, 0, silent, ""))
        census = None if original.census is None else galaxies.census(original.radii, workers)
    return replace(galaxies.blank_counts(seed, original.settings, census), cpdfs=tuple(cpdfs))


def _checked_settings(
    cells: int | None, precision: float | None, placement: str, patches: int, shells: int, radii: int
) -> dict[str, Any]:
    settings: dict[str, Any] = {
        "cells": DEFAULT_CELL_CAP if cells is None else checked_integer(cells, "cells", 100, limits.MAX_CELLS),
        "placement": checked_choice(placement, "placement", PLACEMENTS),
        "patches": checked_integer(patches, "patches", 1, limits.MAX_PATCHES),
        "shells": checked_integer(shells, "shells", 1, limits.MAX_SHELLS),
    }
    if precision is not None or cells is None:
        settings["precision"] = checked_number(
            DEFAULT_PRECISION if precision is None else precision, "precision", 1e-7, 0.5
        )
    size = 16 * (radii + 8) * shells * (patches + max(patches, SKY_SUBPATCHES) + NOISE_BINS) * (limits.MAX_ORDER + 1)
    require_memory(size, "the result", "use fewer radii, shells or patches")
    return settings


def _require_same_input(comm: Any, summary: object) -> None:
    if comm is not None and any(other != summary for other in comm.allgather(summary)):
        raise InputError("the MPI ranks were given different catalogs or settings; give every rank the same")


def _to_precision(engine: Engine, counts: Counts, progress: Progress, label: str) -> tuple[Cpdf, float]:
    """The counts of one radius, and their worst relative sampling error if there is a target.

    Each attempt starts afresh. Kept, the cells that decided how many more to throw would bias the result.
    """
    cap, target = counts.settings["cells"], counts.settings.get("precision")
    cells, attempt = (cap if target is None else min(_FIRST_CELLS, cap)), 0

    def judged(cpdf: Cpdf) -> tuple[Cpdf, float]:
        if not cpdf.volumes.any():
            raise no_room(cpdf.radius, f"none of {cells:,} cells fell inside the survey")
        return cpdf, 0.0 if target is None else _worst_error(cpdf, counts)

    while True:
        cpdf, error = engine.workers.from_root(partial(judged, engine.count(cells, attempt, progress, label)))
        if target is None or error <= target or cells >= cap:
            return cpdf, error
        cells, attempt = (min(int(cells * np.clip((error / (_MARGIN * target)) ** 2, *_GROWTH)), cap), attempt + 1)


def _worst_error(cpdf: Cpdf, counts: Counts) -> float:
    """Over k <= 4, for the uniform weight and for one close to the optimal."""
    estimator, worst = Estimator(cpdf), 0.0
    for k in range(1, TARGET_ORDERS + 1):
        for weights in (
            np.ones(len(estimator.shares)),
            iterate(estimator, estimator.shells(counts), k, "approximate").weights,
        ):
            moment = estimator.moment(k, weights)
            if moment > 0:
                worst = max(worst, float(np.linalg.norm(estimator.noise(k, weights))) / moment)
            elif cpdf.placement == "uniform":  # cells around galaxies seek out k-tuples, so their zero is real
                return np.inf
    return worst
