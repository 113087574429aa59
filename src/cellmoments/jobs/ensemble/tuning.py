"""A halo process whose ξ̄ is roughly a catalog's, or a model's.

Three numbers are adjusted, on trials in a periodic box: the amplitude of the large-scale structure, the satellite
fraction, and the satellites' speed, which is nil for a catalog in real space. Higher orders are left alone. A
survey that lacks rich clusters has too low an S_3, and mocks tuned to that would hide the very scatter that they
are to show.
"""

from dataclasses import replace

import numpy as np

from cellmoments.base.arrays import Array, ball_volume
from cellmoments.kernels.periodic import wrapped
from cellmoments.kernels.tree.spheres import count_cells
from cellmoments.kernels.tree.tree import build_tree
from cellmoments.mocks.halo_process import COARSEST_MESH, MESH_SPACING, SHAPES, HaloProcess
from cellmoments.mocks.haloes import HaloMocks
from cellmoments.survey.box import PeriodicBox
from cellmoments.survey.sky import points_in_ball
from cellmoments.theory.models import CDM, ClusteringModel

_LARGEST_RADIUS = 32.0  # h⁻¹Mpc: ξ̄ on larger scales is too noisy to tune to, if there is any other
_ANCHOR_RADIUS = 8.0  # h⁻¹Mpc: a model is matched here too, where ξ̄ is nearly linear
_MOST_RADII = 5
_SIDE = 400.0  # h⁻¹Mpc: the least side of the trial box
_RADII_ACROSS = 12  # the fewest cell radii along that side
_MOST_NODES = 128  # of the mesh, along the trial box's side
_GALAXIES = 150_000  # in a trial
_CELLS = 50_000  # in a trial, for each radius
_HIGHEST_SIGMA8 = 0.9  # a higher amplitude is reached by bias, since real samples have no richer clusters
_ORBITS = 0.25  # added to the velocity bias: a halo's own size spreads its satellites as this speed would
_LOWEST = np.log([0.2, 0.005, _ORBITS])  # a place holds the logarithms of the three numbers
_HIGHEST = np.log([3.5, 0.6, 1.5 + _ORBITS])
_PROBING_STEP = -0.35  # along each axis of a place, for the first slopes
_LONGEST_STEP = 1.0  # along any axis, in one step of the search
_STEPS = 6
_FLOOR = 0.01  # added to ξ̄, whose logarithm is matched
_GOOD_ENOUGH = 0.1  # the misfit in ln ξ̄ that is tolerated beside the errors


def tuned_process(radii: Array, xi_bar: Array, errors: Array, default: HaloProcess, seed: int) -> HaloProcess:
    """The process `default`, adjusted to match this ξ̄ within its errors. The same arguments give the same process."""
    from scipy import optimize  # slow to import, and needed only here

    usable = np.flatnonzero(np.isfinite(xi_bar))
    if not len(usable):
        return default
    usable = usable[radii[usable] <= max(_LARGEST_RADIUS, radii[usable[0]])]
    usable = usable[np.unique(np.linspace(0, len(usable) - 1, _MOST_RADII).round().astype(int))]
    target = np.maximum(xi_bar[usable], 0) + _FLOOR
    tolerances = np.hypot(_GOOD_ENOUGH, errors[usable] / target)
    start = np.log([default.sigma8, default.satellite_fraction, default.velocity_bias + _ORBITS])

    def misfit(place: Array) -> Array:
        """The misfit of ln ξ̄ at each radius, then three terms that hold the parameters near their defaults."""
        found = np.maximum(_xi_bar(_process(default, place), radii[usable], seed), 0) + _FLOOR
        return np.r_[np.log(found / target) / tolerances, place - start]

    place = start
    residual = misfit(start)
    slopes = np.transpose([misfit(start + _PROBING_STEP * axis) - residual for axis in np.eye(3)]) / _PROBING_STEP
    tried = [(residual @ residual, tuple(place))]
    for _ in range(_STEPS):
        bounds = np.maximum(_LOWEST - place, -_LONGEST_STEP), np.minimum(_HIGHEST - place, _LONGEST_STEP)
        step = optimize.lsq_linear(slopes, -residual, bounds).x
        if np.abs(step).max() < _GOOD_ENOUGH / 4:
            break
        place = place + step
        change = misfit(place) - residual
        residual = residual + change
        slopes += np.outer(change - slopes @ step, step) / (step @ step + _PROBING_STEP**2)  # Broyden's update, damped
        tried.append((residual @ residual, tuple(place)))
    return _process(default, np.array(min(tried)[1]))


def process_like(model: ClusteringModel, radii: Array, mesh_spacing: float, seed: int) -> HaloProcess:
    """The halo process that best matches a model's ξ̄ at these radii, and at one that fixes the amplitude.

    A CDM model lends it the shape of its spectrum too, which rules the scatter of the mean density.
    """
    default = HaloProcess(mesh_spacing=mesh_spacing)
    if isinstance(model, CDM):
        default = replace(default, shape=float(np.clip(model.shape, *SHAPES)))
    radii = np.union1d(radii, [_ANCHOR_RADIUS])
    xi_bar = np.array([model.xi_bar(radius) for radius in radii])
    return tuned_process(radii, xi_bar, np.zeros(len(radii)), default, seed)


def _process(default: HaloProcess, place: Array) -> HaloProcess:
    """The process at a `place`: the logarithms of the amplitude, the satellite fraction and the speed."""
    amplitude, satellites, speed = (float(f"{value:.3g}") for value in np.exp(place))
    sigma8 = min(amplitude, _HIGHEST_SIGMA8)
    bias = round(amplitude / sigma8, 2)
    velocity_bias = round(speed - _ORBITS, 2)
    return replace(default, sigma8=sigma8, bias=bias, satellite_fraction=satellites, velocity_bias=velocity_bias)


def _xi_bar(process: HaloProcess, radii: Array, seed: int) -> Array:
    """The process's ξ̄ at each radius, in one trial box. A cell that holds a random galaxy has N̄ (1 + ξ̄) others."""
    side = max(_SIDE * np.sqrt(max(process.mesh_spacing / MESH_SPACING, 1)), _RADII_ACROSS * radii.max())
    box = PeriodicBox(side, density=_GALAXIES / side**3)
    process = replace(process, mesh_spacing=min(max(process.mesh_spacing, side / _MOST_NODES), COARSEST_MESH))
    rng = np.random.default_rng(seed)
    positions = np.concatenate(list(HaloMocks(box, process).galaxies(rng)))
    tree = build_tree(positions, box.period)
    hosts = rng.choice(positions, _CELLS)
    offsets = points_in_ball(_CELLS, rng)
    found = [count_cells(tree, wrapped(hosts + radius * offsets, box.period), radius)[0].mean() for radius in radii]
    mean_counts = len(positions) / box.volume * ball_volume(radii)
    return (np.array(found) - 1) / mean_counts - 1
