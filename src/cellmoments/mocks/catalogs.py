"""Mock catalogs: the galaxies of a process, as an observer would list them."""

from collections.abc import Iterator
from functools import singledispatch

import numpy as np

from cellmoments.base.arrays import Array
from cellmoments.base.checks import checked_seed
from cellmoments.base.machine import require_memory
from cellmoments.mocks.angular_process import AngularProcess
from cellmoments.mocks.cluster_process import ClusterProcess
from cellmoments.mocks.clusters import ClusterMocks
from cellmoments.mocks.halo_process import HaloProcess
from cellmoments.mocks.haloes import HaloMocks
from cellmoments.mocks.processes import Process, checked_process
from cellmoments.survey.angular import AngularSurvey
from cellmoments.survey.box import PeriodicBox
from cellmoments.survey.catalog import Catalog
from cellmoments.survey.region import Region, checked_region
from cellmoments.survey.selection import Schechter, upper_gamma
from cellmoments.survey.sky import angles, lengths
from cellmoments.survey.survey import Survey

BYTES_PER_GALAXY = 150  # the memory that is allowed for in making a mock


def mock(
    survey: Region,
    process: ClusterProcess | AngularProcess | HaloProcess | str = "clustered",
    *,
    seed: int | None = None,
) -> Catalog:
    """Draw a mock catalog of galaxies in a survey, on the sky or in a periodic box.

    The galaxies follow the survey's footprint, completeness and selection function. Their clustering is the same at
    every distance, and their number scatters from mock to mock.

    Parameters
    ----------
    survey : Survey, AngularSurvey or PeriodicBox
        Where the galaxies are drawn, and at what density. It needs a density of its own: a survey's selection
        function, or the `density` of an angular survey or a box.
    process : {"clustered", "poisson", "haloes"}, ClusterProcess, AngularProcess or HaloProcess, default "clustered"
        How the galaxies cluster. ``"clustered"`` is the default `ClusterProcess`, whose moments are known exactly.
        ``"haloes"`` is the default `HaloProcess`, which is more like real galaxies. ``"poisson"`` has no clustering.
        An angular survey takes an `AngularProcess`, which ``"clustered"`` then stands for, and no haloes.
    seed : int, optional
        The seed of the random numbers. By default one is drawn.

    Returns
    -------
    Catalog
        In a box it has `positions`, in h⁻¹Mpc. In a survey it has `ra` and `dec`, in degrees, and `z`. A `Schechter`
        selection gives apparent magnitudes too, as `mag`, which are independent of the clustering. In an angular
        survey it has `ra` and `dec`, and only with a `z_range` also `z`, which is spread evenly over that range.

    Raises
    ------
    InputError
        If the region has no density, if the process is not one for it, or if the mock would not fit in memory.

    See Also
    --------
    ClusterProcess, AngularProcess, HaloProcess, ensemble

    Examples
    --------
    A box of 100³ (h⁻¹Mpc)³ at a density of 0.01 holds about 10,000 galaxies.

    >>> catalog = cm.mock(cm.PeriodicBox(100, density=0.01), "poisson", seed=1)
    >>> round(len(catalog.positions), -3)
    10000

    A magnitude-limited survey reaches just to its limit.

    >>> selection = cm.Schechter(-20.4, -1.05, 0.015, mag_limit=17)
    >>> survey = cm.Survey(cm.SkyBox(150, 180, -10, 10), z_range=(0.01, 0.05), selection=selection)
    >>> round(float(cm.mock(survey, seed=1).mag.max()), 1)
    17.0
    """
    process = checked_process(process, checked_region(survey).cell)
    size = BYTES_PER_GALAXY * survey.expected_galaxies()
    require_memory(size, "this mock", f"lower its density or {survey.cell.volume_name}")
    seed = checked_seed(seed)
    rng = np.random.default_rng(seed)
    catalog = _catalog_of(survey, mocks_of(survey, process).galaxies(rng), rng)
    catalog.source = f"mock: {process}, seed {seed}"
    return catalog


def mocks_of(region: Region, process: Process) -> HaloMocks | ClusterMocks:
    """What draws the galaxies of a process that suits the region."""
    return HaloMocks(region, process) if isinstance(process, HaloProcess) else ClusterMocks(region, process)


@singledispatch
def _catalog_of(region: Region, batches: Iterator[Array], rng: np.random.Generator) -> Catalog:
    """The catalog of batches of (n, 3) positions, with the columns that this kind of region has."""
    raise NotImplementedError(f"there are no mocks for a {type(region).__name__}")


@_catalog_of.register
def _(survey: Survey, batches: Iterator[Array], rng: np.random.Generator) -> Catalog:
    ra, dec, z, *mag = np.concatenate([_observed(survey, positions, rng) for positions in batches], axis=1)
    return Catalog(ra, dec, z=z, mag=mag[0] if mag else None, angle_unit="deg")


@_catalog_of.register
def _(box: PeriodicBox, batches: Iterator[Array], rng: np.random.Generator) -> Catalog:
    return Catalog(positions=np.concatenate([np.empty((0, 3)), *batches]))


@_catalog_of.register
def _(survey: AngularSurvey, batches: Iterator[Array], rng: np.random.Generator) -> Catalog:
    ra, dec = np.concatenate([angles(directions) for directions in batches], axis=1)
    z = None if survey.z_range is None else rng.uniform(*survey.z_range, len(ra))
    return Catalog(ra, dec, z=z, angle_unit="deg")


def _observed(survey: Survey, positions: Array, rng: np.random.Generator) -> Array:
    """The rows RA and Dec (degrees), z and, if the selection has a luminosity function, apparent magnitude."""
    distances = lengths(positions)
    columns = [*angles(positions), survey.distances.redshift(distances)]
    if isinstance(survey.selection, Schechter):
        faintest = survey.selection.faintest(distances, survey.distances)
        columns.append(_magnitudes(survey.selection, faintest, rng))
    return np.array(columns)


def _magnitudes(selection: Schechter, faintest: Array, rng: np.random.Generator) -> Array:
    """Apparent magnitudes drawn from the luminosity function, above each galaxy's limit `faintest` (L / L*).

    The rarity, -ln n(> L), of a galaxy exceeds that of its limit by an exponential deviate.
    """
    log_luminosity = np.linspace(-30, 5, 4096)
    rarity = -np.log(upper_gamma(selection.alpha + 1, np.exp(log_luminosity)))
    log_faintest = np.log(faintest)
    drawn_rarity = np.interp(log_faintest, log_luminosity, rarity) + rng.standard_exponential(len(faintest))
    log_drawn = np.interp(drawn_rarity, rarity, log_luminosity)
    return selection.mag_limit - 2.5 / np.log(10) * np.maximum(log_drawn - log_faintest, 0)
