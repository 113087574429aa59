"""Which circles of one radius lie in a footprint, and in which shell and subpatch.

On the sky the shells are classes of completeness. The density in wide circles varies by a few per cent, and a mask
often by more. Each order's sum then weighs the circles differently, and the cumulants are lost in the difference.
Within a narrow class that cannot happen.

A circle's class comes from other sight lines than its expected count, so their noise biases nothing. Randoms have no
such second opinion, and get one class.
"""

import numpy as np

from cellmoments.base.arrays import Array
from cellmoments.base.cell_shapes import CIRCLE
from cellmoments.counting.cells import MAX_THROWS_PER_CELL, Cells, CellSpace
from cellmoments.counting.placement import AroundGalaxiesOnSky, CoverStrata, Placement
from cellmoments.counting.weights import Weights
from cellmoments.survey.angular import AngularSurvey
from cellmoments.survey.footprints.circles import FEWEST_LINES, Circles, Scouting, scouted
from cellmoments.survey.patches import Patches
from cellmoments.survey.region import no_room

_NARROWEST_SHELL = 0.004  # in completeness
_FAINTEST_CLUSTERING = 0.1  # of the likely w̄: the looks at a mask are made good enough for that
_LINE_NOISE = 0.7  # the noise that a set of sight lines may have, over the scatter of the counts
_CONVERGENCE = 1.5  # sight lines are needed as their noise to minus this power
_MOST_SETS = 16  # times the fewest lines


def most_uneven(surveys: list[AngularSurvey], radius: float) -> AngularSurvey:
    """The survey in which the completeness of circles of this radius varies the most."""
    found = [_scouting_of(survey, radius).completeness for survey in surveys]
    return surveys[int(np.argmax([each.std() / each.mean() if len(each) else 0 for each in found]))]


def _scouting_of(survey: AngularSurvey, radius: float) -> Scouting:
    return survey.footprint.remembered(scouted, float(np.radians(radius)), survey.max_masked)


class CircleCells(CellSpace):
    """The circles of an angular survey. `scatter` is a low guess at the relative scatter of their counts.

    `classing` is the survey whose completeness sets the shells: this one, or that of the other tracer.
    """

    region: AngularSurvey

    def __init__(
        self,
        survey: AngularSurvey,
        radius: float,
        shells: int,
        patches: Patches,
        weights: Weights | None,
        classing: AngularSurvey,
    ) -> None:
        self.region = survey
        footprint = survey.footprint
        self.circles = Circles(footprint, float(np.radians(radius)), survey.max_masked)
        self.scouting = _scouting_of(survey, radius)
        self._classing = Circles(classing.footprint, self.circles.radius, survey.max_masked)
        self._classed = _scouting_of(classing, radius)
        if not self.scouting.share:
            fault = "too narrow or too masked" if footprint.is_patchy else "too narrow"
            raise no_room(radius, f"the footprint is {fault}", CIRCLE)
        super().__init__(radius, shells, patches, weights)
        self.shell_volumes = np.full(self.shells, survey.area / self.shells)
        self.has_mask = footprint.is_patchy
        usual_count = self.mean_galaxies[0] * self.scouting.completeness.mean()
        self.scatter = float(np.sqrt(1 / usual_count + _FAINTEST_CLUSTERING * self.likely_xi_bar))
        sets = np.ceil((self.scouting.noise / (_LINE_NOISE * self.scatter)) ** _CONVERGENCE)
        self._lines = FEWEST_LINES * int(np.clip(sets, 1, _MOST_SETS))

    def _shell_edges(self, shells: int) -> Array:
        """They depend on the footprint and the radius alone, so that a catalog and its mocks share them."""
        lowest, highest = self._classed.completeness.min(), self._classed.completeness.max()
        return np.linspace(lowest, highest, int(np.clip((highest - lowest) / _NARROWEST_SHELL, 1, shells)) + 1)

    def seen_galaxies(self) -> Array:
        if self._classed is not self.scouting:
            return self.mean_galaxies * self.scouting.completeness.mean()
        return self.mean_galaxies * (self.edges[1:] + self.edges[:-1]) / 2

    def expected_count(self, distances: Array) -> Array:
        return self.region.expected_count(distances, self.radius)

    def around(self, hosts: Array, running: Array, cells: float) -> Placement:
        return AroundGalaxiesOnSky(hosts, running, self.radius, cells)

    def admitted_share(self, shells: Array) -> float:
        return max(self.scouting.share, 1 / MAX_THROWS_PER_CELL)

    def strata(self, shells: Array, cells: float) -> Placement:
        return CoverStrata(self.region.footprint.cover, cells)

    def admit(self, centres: Array, shells: Array) -> Cells:
        """All the shells are in one zone."""
        fits = self.circles.admits(centres)
        if self.region.footprint.is_patchy:  # a circle around a galaxy may be centred where no area is measured
            fits &= self.region.footprint.cover.holds(centres)
        return self.cells_at(centres[fits], np.flatnonzero(fits))

    def cells_at(self, directions: Array, serials: Array) -> Cells:
        """Admitted circles, sorted into their shells and subpatches."""
        shells = np.zeros(len(directions), np.int32)
        if self.shells > 1:
            rough = self._classing.rough_completeness(directions, 2 * self._lines)
            places = (rough - self.edges[0]) * (self.shells / np.ptp(self.edges))
            shells = np.clip(places, 0, self.shells - 1).astype(np.int32)
        return Cells(serials, directions, directions, np.zeros(len(directions)), shells, self.patches.of(directions))

    def completeness(self, cells: Cells, orders: int, rng: np.random.Generator) -> Array:
        return self.circles.powers(cells.directions, self._lines, orders, rng)

    def can_hold(self, distances: Array, shells: Array) -> Array:
        return np.ones(len(distances), bool)
