"""The mocks of two tracers that the errors of joint statistics are checked on."""

from dataclasses import dataclass, replace
from functools import cache

import healpy
import numpy as np
from scipy import fft, ndimage, special
from scipy.spatial import cKDTree

import cellmoments as cm
from cellmoments.mocks.catalogs import mocks_of
from cellmoments.mocks.processes import checked_process
from cellmoments.survey.sky import angles, lengths

SHARES = 0.6, 0.4  # of each tracer that comes from the mock which both draw on
BIASES = 1.0, 2.0
SKY_DISTANCE = 500  # h⁻¹Mpc: where the sky cuts a Gaussian field
NODES = 64


@dataclass(frozen=True)
class Place:
    """Where mocks are drawn, and with which process. `half` has half the density, and `fitted` has none."""

    whole: object
    half: object
    fitted: object
    radii: tuple
    process: object

    @property
    def exact(self):
        """The process with known cumulants."""
        return checked_process("clustered", self.whole.cell)

    def catalog(self, points, weight=None):
        if self.whole.period is not None:
            return cm.Catalog(positions=points, weight=weight)
        distances = lengths(points)
        depth = {"distance": distances} if self.whole.has_depth else {}
        return cm.Catalog(*angles(points / distances[:, None]), **depth, weight=weight, angle_unit="deg")


def uneven_mask(width, height):
    """A sky box with a completeness of 0.6 to 1 in tiles of 3.7 degrees, less 3% in holes of 14 arcminutes."""
    rng = np.random.default_rng(0)
    ra, dec = healpy.pix2ang(256, np.arange(12 * 256**2), nest=True, lonlat=True)
    is_open = (ra < width) & (np.abs(dec) < height) & (rng.random(len(ra)) > 0.03)
    return cm.HealpixMask(is_open * rng.uniform(0.6, 1, len(ra) // 256).repeat(256), ordering="nested")


@cache
def place(name):
    haloes = cm.HaloProcess(satellite_fraction=0.25, satellite_slope=0.9, mesh_spacing=8)
    if name == "box":
        return Place(*(cm.PeriodicBox(250, density=each) for each in (0.002, 0.001, None)), (3, 8, 16), haloes)
    if name == "masked_sky":
        regions = (cm.AngularSurvey(uneven_mask(20, 10), density=each) for each in (100, 50, None))
        return Place(*regions, (0.1, 0.3, 1), cm.AngularProcess())
    if name == "randoms":
        masked = place("masked")
        randoms = drawn(masked.whole.scaled(20), "poisson", np.random.default_rng(0))
        return replace(masked, fitted=cm.Survey(masked.catalog(randoms), distance_range=(20, 300)))
    if name == "sky":
        regions = (cm.AngularSurvey(cm.SkyBox(0, 20, -10, 10), density=each) for each in (100, 50, None))
        return Place(*regions, (0.1, 0.3, 1), cm.AngularProcess())
    if name == "field":
        where = {"footprint": cm.SkyBox(129, 141, -2, 3), "z_range": (0.02, 0.25)}
        selections, radii = [cm.Schechter(-20.7, -1.25, each, 19.65) for each in (0.009, 0.0045)], (2, 4, 8)
    else:
        footprint = uneven_mask(90, 20) if name == "masked" else cm.SkyBox(0, 90, -20, 20)
        where = {"footprint": footprint, "distance_range": (20, 300)}
        selections = [cm.Schechter(-19.68, -1.07, each, 17.2, euclidean=True) for each in (0.0156, 0.0078)]
        radii = 3, 8, 16
    return Place(*(cm.Survey(**where, selection=each) for each in (*selections, None)), radii, haloes)


@cache
def _mocks(region, process):
    return mocks_of(region, checked_process(process, region.cell))


def drawn(region, process, rng):
    return np.concatenate(list(_mocks(region, process).galaxies(rng)))


def split(where, rng):
    """Each galaxy of one mock goes to either tracer by chance."""
    points = drawn(where.whole, where.process, rng)
    is_second = rng.random(len(points)) < 0.5
    return points[~is_second], points[is_second]


def bright_and_faint(where, rng):
    """A split by apparent magnitude, which has no bearing on clustering. The bright galaxies run out with distance."""
    points = drawn(where.whole, where.process, rng)
    bright = where.whole.changed(selection=cm.Schechter(-20.7, -1.25, 0.009, 18.2))
    distances = lengths(points)
    is_bright = rng.random(len(points)) * where.whole.density(distances) < bright.density(distances)
    return points[~is_bright], points[is_bright]


def independent(where, rng):
    return [drawn(where.half, where.process, rng) for _ in range(2)]


def shared(where, rng):
    """Each tracer has its own share of one cluster mock, and is filled up with a mock of its own."""
    common, *own = (drawn(where.half, "clustered", rng) for _ in range(3))
    is_first = rng.random(len(common)) < SHARES[0]
    kept = [points[rng.random(len(points)) > share] for points, share in zip(own, SHARES)]
    return np.r_[common[is_first], kept[0]], np.r_[common[~is_first], kept[1]]


def shared_cumulants(where, radius, i, j):
    """The exact joint cumulants of `shared`, for arrays of orders."""
    a, b = SHARES
    return where.exact.cumulants(radius, 5)[i + j] * (a**i * b**j + (j == 0) * (1 - a) ** i + (i == 0) * (1 - b) ** j)


def red_and_blue(where, rng):
    """A galaxy is the likelier to be of the second tracer, the nearer its third neighbour is."""
    points = drawn(where.whole, where.process, rng)
    apart = cKDTree(points, boxsize=where.whole.period).query(points, [4])[0][:, 0]
    if where.whole.has_depth:
        apart *= np.cbrt(where.whole.density(lengths(points)))
    is_second = rng.random(len(points)) < 1 / (1 + apart / np.median(apart))
    return points[~is_second], points[is_second]


def two_biases(where, rng):
    """Poisson points, of which each tracer keeps half, by a logistic function of one Gaussian field like CDM."""
    is_sky = where.whole.period is None and not where.whole.has_depth
    side = 640 if where.whole.period is None else where.whole.period[0]
    axis = 2 * np.pi * fft.fftfreq(NODES, side / NODES)
    k = np.sqrt(axis[:, None, None] ** 2 + axis[:, None] ** 2 + axis[: NODES // 2 + 1] ** 2)
    power = k / (1 + (k / 0.025) ** 2) ** (1.7 if is_sky else 1.3)
    amplitudes = np.sqrt(power / power.mean())
    field = fft.irfftn(fft.rfftn(rng.normal(size=(NODES,) * 3)) * amplitudes)
    tracers = []
    for bias in BIASES:
        points = drawn(where.whole, "poisson", rng)
        places = points.T * (SKY_DISTANCE if is_sky else 1) * NODES / side
        chances = special.expit(2 * bias * ndimage.map_coordinates(field, places, order=1, mode="grid-wrap"))
        tracers.append(points[rng.random(len(points)) < chances])
    return tracers


def catalogs_of(where, kind, is_weighted, seed):
    """Two catalogs. If they are weighted, up to half of the galaxies are lost at random, and the weights undo that."""
    rng = np.random.default_rng(seed)
    catalogs = []
    for points in kind(where, rng):
        chances = rng.uniform(0.5 if is_weighted else 1, 1, len(points))
        seen = rng.random(len(points)) < chances
        catalogs.append(where.catalog(points[seen], 1 / chances[seen] if is_weighted else None))
    return catalogs
