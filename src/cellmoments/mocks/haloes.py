"""The galaxies of a halo model, in a box or seen through a survey.

Haloes and field galaxies are drawn in the peaks of a Gaussian field, and carried by its flow. Galaxies are
drawn at a density that bounds the survey's, and thinned to it where they are seen. Their moments are therefore
the same at every distance.
"""

from collections.abc import Iterator

import numpy as np

from cellmoments.base.arrays import Array, ball_volume
from cellmoments.base.machine import machine_memory, require_memory
from cellmoments.mocks.halo_process import GROWTH_RATE, HaloClass, HaloProcess, satellite_offsets
from cellmoments.mocks.stage import stage_of
from cellmoments.mocks.structure import BYTES_PER_NODE, Mesh, Structure
from cellmoments.survey.region import Region

_REACH = 4.0  # standard deviations of a shift: one galaxy in 30,000 moves farther in a given direction
_EVERY_CENTRAL_SEEN = 0.02  # (h/Mpc)³: in a sparser sample, haloes show their central galaxy in proportion


class HaloMocks:
    """Draws halo mocks of one region and one process, and holds what they all share.

    `memory` is the number of bytes that the mesh of one mock needs.
    """

    def __init__(self, region: Region, process: HaloProcess) -> None:
        self._process = process
        self._stage = stage_of(region)
        self.memory = _checked_memory(self._stage.sides, process.mesh_spacing)
        self._mesh = Mesh(self._stage.sides, process)
        self._stretch = GROWTH_RATE if process.redshift_space else 0.0  # the redshift-space shift over the flow
        flow_reach = _REACH * process.flow * (1 + self._stretch)
        self._field_cubes, self._field_ceilings = self._stage.cubes(flow_reach)
        self._halo_cubes, _ = self._stage.cubes(float(np.hypot(flow_reach, _reach(process.classes[-1]))))
        self._field_threshold = self._mesh.threshold(process.bias - 1)
        self._thresholds = [self._mesh.threshold(haloes.lagrangian_bias) for haloes in process.classes]
        halo_density = sum(haloes.density for haloes in process.classes)
        self._central_fraction = min(halo_density / _EVERY_CENTRAL_SEEN, 1 - process.satellite_fraction)
        self._central_volume = self._central_fraction / halo_density
        # A mesh has no mode larger than itself. A whole box is given the mean density of a piece of the universe.
        radius = np.cbrt(self._stage.sides.prod() / ball_volume(1))
        self._mean_scatter = float(process.sigma(radius)) if self._stage.is_whole else 0.0

    def galaxies(self, rng: np.random.Generator) -> Iterator[Array]:
        """The galaxies of one mock, as batches of (n, 3) positions in h⁻¹Mpc."""
        structure = self._mesh.realisation(rng)
        mean_mode = rng.standard_normal()
        field_boost = self._boost(mean_mode, self._process.bias)
        yield from map(self._stage.observed, self._field(structure, field_boost, rng))
        for haloes, threshold in zip(self._process.classes, self._thresholds):
            boost = self._boost(mean_mode, 1 + haloes.lagrangian_bias)
            for points, _ in self._halo_cubes.scatter(boost * haloes.density / threshold.kept, rng):
                centres = self._moved(points[structure.in_peaks(points, threshold, rng)], structure)
                centres = centres[self._stage.is_near(centres, haloes.radius)]
                yield self._stage.observed(centres[rng.random(len(centres)) < self._central_chance(centres)])
                yield self._stage.observed(self._satellites(haloes, centres, rng))

    def _boost(self, mean_mode: float, bias: float) -> float:
        """The factor on the number of objects of this bias, in a box that is `mean_mode` standard deviations too dense.

        It is lognormal with a mean of 1. In redshift space the flow towards a dense region adds to the bias.
        """
        scatter = self._mean_scatter * (bias + self._stretch / 3)
        return float(np.exp(scatter * mean_mode - scatter**2 / 2))

    def _moved(self, points: Array, structure: Structure) -> Array:
        """Where the flow takes the points, and where their velocities then make them appear."""
        steps = structure.displacements(points)
        sight_lines = self._stage.sight_lines(points + steps)
        shifts = self._stretch * np.einsum("ij,ij->i", steps, sight_lines)
        return points + steps + sight_lines * shifts[:, None]

    def _central_chance(self, centres: Array) -> Array:
        """The chance that the central galaxy of a halo at each position is in the sample."""
        return np.minimum(self._stage.density(centres) * self._central_volume, 1)

    def _field(self, structure: Structure, boost: float, rng: np.random.Generator) -> Iterator[Array]:
        """Batches of the positions of the field galaxies: those that are neither satellites nor central galaxies."""
        threshold = self._field_threshold
        share = 1 - self._process.satellite_fraction
        ceilings = share * self._field_ceilings
        for points, cubes in self._field_cubes.scatter(boost * ceilings / threshold.kept, rng):
            passed = structure.in_peaks(points, threshold, rng)
            positions = self._moved(points[passed], structure)
            density = self._stage.density(positions)
            wanted = share * density - self._central_fraction * np.minimum(density, 1 / self._central_volume)
            yield positions[rng.random(len(positions)) * ceilings[cubes[passed]] < wanted]

    def _satellites(self, haloes: HaloClass, centres: Array, rng: np.random.Generator) -> Array:
        """The positions at which the observed satellites of haloes at these centres appear."""
        ceilings = self._stage.ceiling(centres, _reach(haloes))
        members = rng.poisson(haloes.satellite_volume * ceilings)
        hosts = np.repeat(centres, members, axis=0)
        shifts = haloes.dispersion * rng.standard_normal((len(hosts), 1)) * self._stage.sight_lines(hosts)
        positions = hosts + satellite_offsets(haloes.radius, len(hosts), rng) + shifts
        return positions[rng.random(len(hosts)) * np.repeat(ceilings, members) < self._stage.density(positions)]


def spacing_for(sides: Array, nodes: float) -> float:
    """The mesh spacing, rounded up to 0.5 h⁻¹Mpc, at which a box has about this many nodes."""
    return float(np.ceil(2 * np.cbrt(sides.prod() / nodes)) / 2)


def _reach(haloes: HaloClass) -> float:
    """How far from a halo's centre its satellites can appear, in h⁻¹Mpc."""
    return haloes.radius + _REACH * haloes.dispersion


def _checked_memory(sides: Array, spacing: float) -> float:
    """The bytes that a mesh needs. One too large for the machine is refused, with the spacing that would fit."""
    size = BYTES_PER_NODE * float(np.prod(np.ceil(sides / spacing)))
    nodes = machine_memory() / 2 / BYTES_PER_NODE
    require_memory(
        size,
        f"a mesh of {' x '.join(f'{side:,.0f}' for side in sides)} Mpc/h with a spacing of {spacing:g}",
        f"a spacing of {spacing_for(sides, nodes):g} would fit (`mesh_spacing`), "
        f"or a volume of {nodes * spacing**3:.2g} (Mpc/h)^3",
    )
    return size
