"""The two measurements that are timed. They are the same on every machine, and for every number of threads."""

from abc import ABC, abstractmethod
from functools import partial

import numpy as np

from cellmoments.base.arrays import Array
from cellmoments.base.workers import Workers
from cellmoments.counting.counts import Counts
from cellmoments.counting.lattice.batches import Sweep, batches
from cellmoments.jobs.measure.measurement import measure
from cellmoments.kernels.sweep.box import sweep_box
from cellmoments.kernels.sweep.box_points import sort_box_points
from cellmoments.kernels.sweep.sky import sweep_sky
from cellmoments.kernels.sweep.sky_points import sort_sky_points
from cellmoments.mocks.catalogs import mock
from cellmoments.survey.box import PeriodicBox
from cellmoments.survey.footprints.shapes import SkyBox
from cellmoments.survey.region import Region
from cellmoments.survey.selection import VolumeLimited
from cellmoments.survey.sky import unit_vectors
from cellmoments.survey.survey import Survey

_SEED = 1
_SIDE = 600.0
_BOX_DENSITY = 830_000 / _SIDE**3
_SKY = 0.0, 90.0, -30.0, 30.0  # the limits of RA and Dec
_DISTANCES = np.array([100.0, 1000.0])
_SURVEY_DENSITY = 1.5e-3
_STEPS = 100  # cells on a line that is checked


class Workload(ABC):
    """A clustered mock with its radii and cells. Its volume and its cells go as the `scale`, and so does its time."""

    name: str
    radii: tuple[float, ...]
    usual_cells: int  # for each radius

    def __init__(self, region: Region, scale: float) -> None:
        self.region = region
        self.cells = round(self.usual_cells * scale)
        self.catalog = mock(region, seed=_SEED)
        self.points = region.place(self.catalog).positions

    def __str__(self) -> str:
        radii = f"{len(self.radii)} radii from {self.radii[0]:g} to {self.radii[-1]:g} Mpc/h"
        return f"{self.name}: {len(self.points):,} clustered points, {radii}, about {self.cells:,} cells for each"

    def measured(self, threads: int) -> Counts:
        return measure(
            self.catalog, self.region, self.radii, cells=self.cells, placement="lattice", seed=_SEED, threads=threads
        )

    @abstractmethod
    def random_centres(self, radius: float, count: int, rng: np.random.Generator) -> Array:
        """Centres that are spread evenly over all the places where a cell fits."""

    @abstractmethod
    def swept_cells(self, radius: float, lines: int, rng: np.random.Generator) -> tuple[Array, Array]:
        """The centres of the cells along some random lines, and the counts that the sweep finds in them."""


class BoxWorkload(Workload):
    name = "box"
    radii = 2, 4, 6, 8, 10, 12, 14, 16, 18, 20
    usual_cells = 10**7

    def __init__(self, scale: float) -> None:
        box = PeriodicBox(_SIDE * np.cbrt(scale), density=_BOX_DENSITY)
        super().__init__(box, scale)
        self._sides = box.period
        with Workers(1) as workers:
            self._sorted = sort_box_points(self.points, self._sides, workers)

    def random_centres(self, radius: float, count: int, rng: np.random.Generator) -> Array:
        return rng.random((count, 3)) * self._sides

    def swept_cells(self, radius: float, lines: int, rng: np.random.Generator) -> tuple[Array, Array]:
        places, phases = rng.random((lines, 2)), rng.random(lines)
        centres = np.c_[places.repeat(_STEPS, axis=0), _along_lines(phases).ravel()] * self._sides
        return centres, _counts_along(partial(sweep_box, self._sorted, radius, _STEPS), places, phases)


class SurveyWorkload(Workload):
    name = "survey"
    radii = 5, 10, 20
    usual_cells = 5 * 10**7

    def __init__(self, scale: float) -> None:
        distances = _DISTANCES * np.cbrt(scale)
        self._survey = Survey(SkyBox(*_SKY), distance_range=distances, selection=VolumeLimited(_SURVEY_DENSITY))
        super().__init__(self._survey, scale)

    def random_centres(self, radius: float, count: int, rng: np.random.Generator) -> Array:
        near, far = self._survey.shell_edges(radius, 1)
        centres = np.empty((0, 3))
        while len(centres) < count:
            directions, distances = _random_directions(count, rng), np.cbrt(rng.uniform(near**3, far**3, count))
            fits = self._survey.footprint.edge_sine(directions) * distances >= radius
            centres = np.r_[centres, (directions * distances[:, None])[fits]]
        return centres[:count]

    def swept_cells(self, radius: float, lines: int, rng: np.random.Generator) -> tuple[Array, Array]:
        far = self._survey.far - radius
        near = max(self._survey.near + radius, far - _STEPS * radius)
        footprint = self._survey.footprint
        ordered = sort_sky_points(self.points, np.eye(3), (near, far), radius, footprint.solid_angles[0])
        directions, phases = _random_directions(lines, rng), rng.random(lines)
        distances = near + (far - near) * _along_lines(phases)
        centres = (directions[:, None] * distances[..., None]).reshape(-1, 3)
        return centres, _counts_along(partial(sweep_sky, ordered, radius, _STEPS), directions, phases)


def _random_directions(count: int, rng: np.random.Generator) -> Array:
    west, east, south, north = _SKY
    sines = rng.uniform(np.sin(np.radians(south)), np.sin(np.radians(north)), count)
    return unit_vectors(rng.uniform(west, east, count), np.degrees(np.arcsin(sines)))


def _along_lines(phases: Array) -> Array:
    """(line, cell): the share of its line that lies before each centre."""
    return (np.arange(_STEPS) + phases[:, None]) / _STEPS


def _counts_along(sweep: Sweep, places: Array, phases: Array) -> Array:
    """The count of every cell, line after line."""
    lines = []
    for runs, _, first, last in batches(sweep, places, phases, _STEPS):
        for start, stop in zip(runs.offsets[: last - first], runs.offsets[1:]):
            lines.append(np.repeat(runs.counts[start : stop - 1], np.diff(runs.starts[start:stop])))
    return np.concatenate(lines)
