"""Counts in cells for galaxy redshift surveys. Lengths are comoving h⁻¹Mpc, and angles are degrees.

The names in `__all__` are the public interface. They are loaded on first use, so that importing is quick.
"""

import importlib
from typing import TYPE_CHECKING

from cellmoments.base.version import __version__

if TYPE_CHECKING:
    from cellmoments.base.messages import CellMomentsWarning, InputError
    from cellmoments.counting.circles import count_in_circles
    from cellmoments.counting.counts import Counts
    from cellmoments.io.catalogs.reading import read_catalog
    from cellmoments.io.catalogs.streaming import open_catalog
    from cellmoments.io.masks.reading import read_mask
    from cellmoments.io.nz import read_nz
    from cellmoments.io.saved.ensembles import read_ensemble, write_ensemble
    from cellmoments.io.saved.results import read_counts, write_counts
    from cellmoments.jobs.benchmark.timing import benchmark
    from cellmoments.jobs.ensemble.making import ensemble
    from cellmoments.jobs.environment.environment import environment
    from cellmoments.jobs.forecast.forecasting import forecast
    from cellmoments.jobs.measure.measurement import measure
    from cellmoments.jobs.suite.each import measure_each
    from cellmoments.jobs.tabulate.suite import Suite
    from cellmoments.jobs.tabulate.tabulation import tabulate
    from cellmoments.kernels.tree.cylinders import count_in_cylinders
    from cellmoments.kernels.tree.spheres import count_in_spheres
    from cellmoments.mocks.angular_process import AngularProcess
    from cellmoments.mocks.catalogs import mock
    from cellmoments.mocks.cluster_process import ClusterProcess
    from cellmoments.mocks.halo_process import HaloProcess
    from cellmoments.plots.results import figures
    from cellmoments.plots.sky import survey_figure
    from cellmoments.plots.speed import benchmark_figure
    from cellmoments.statistics.cross.from_counts import cross
    from cellmoments.statistics.cross.result import Cross
    from cellmoments.statistics.distributions.pdf import density_pdf
    from cellmoments.statistics.distributions.pdf_result import DensityPdf
    from cellmoments.statistics.distributions.pn import distribution
    from cellmoments.statistics.distributions.pn_result import Distribution
    from cellmoments.statistics.errors.ensemble import Ensemble
    from cellmoments.statistics.moments.from_counts import moments
    from cellmoments.statistics.moments.result import Moments
    from cellmoments.survey.angular import AngularSurvey
    from cellmoments.survey.box import PeriodicBox
    from cellmoments.survey.catalog import Catalog
    from cellmoments.survey.footprints.healpix import HealpixMask
    from cellmoments.survey.footprints.shapes import EllipticCone, FullSky, SkyBox
    from cellmoments.survey.presets import preset
    from cellmoments.survey.ranking import highest_ranked
    from cellmoments.survey.selection import DensityTable, Schechter, VolumeLimited
    from cellmoments.survey.stream import CatalogStream
    from cellmoments.survey.subsamples import volume_limited_subsample
    from cellmoments.survey.survey import Survey
    from cellmoments.theory.design.forecast import forecast_weights
    from cellmoments.theory.design.layout import design_layout
    from cellmoments.theory.design.sampling import design_sampling
    from cellmoments.theory.models import CDM, CorrelationTable, PowerLaw, PowerTable

_HOMES = {
    "base.messages": ("CellMomentsWarning", "InputError"),
    "counting.circles": ("count_in_circles",),
    "counting.counts": ("Counts",),
    "theory.design.forecast": ("forecast_weights",),
    "jobs.forecast.forecasting": ("forecast",),
    "theory.design.layout": ("design_layout",),
    "theory.design.sampling": ("design_sampling",),
    "jobs.benchmark.timing": ("benchmark",),
    "jobs.ensemble.making": ("ensemble",),
    "statistics.errors.ensemble": ("Ensemble",),
    "jobs.measure.measurement": ("measure",),
    "jobs.suite.each": ("measure_each",),
    "statistics.moments.result": ("Moments",),
    "statistics.moments.from_counts": ("moments",),
    "io.catalogs.reading": ("read_catalog",),
    "io.catalogs.streaming": ("open_catalog",),
    "io.nz": ("read_nz",),
    "io.saved.ensembles": ("read_ensemble", "write_ensemble"),
    "io.masks.reading": ("read_mask",),
    "io.saved.results": ("read_counts", "write_counts"),
    "mocks.catalogs": ("mock",),
    "mocks.angular_process": ("AngularProcess",),
    "mocks.cluster_process": ("ClusterProcess",),
    "mocks.halo_process": ("HaloProcess",),
    "plots.results": ("figures",),
    "plots.speed": ("benchmark_figure",),
    "plots.sky": ("survey_figure",),
    "statistics.cross.from_counts": ("cross",),
    "statistics.cross.result": ("Cross",),
    "statistics.distributions.pn": ("distribution",),
    "statistics.distributions.pdf": ("density_pdf",),
    "statistics.distributions.pdf_result": ("DensityPdf",),
    "statistics.distributions.pn_result": ("Distribution",),
    "jobs.environment.environment": ("environment",),
    "jobs.tabulate.suite": ("Suite",),
    "jobs.tabulate.tabulation": ("tabulate",),
    "kernels.tree.cylinders": ("count_in_cylinders",),
    "kernels.tree.spheres": ("count_in_spheres",),
    "survey.catalog": ("Catalog",),
    "survey.footprints.healpix": ("HealpixMask",),
    "survey.presets": ("preset",),
    "survey.ranking": ("highest_ranked",),
    "survey.stream": ("CatalogStream",),
    "survey.subsamples": ("volume_limited_subsample",),
    "survey.selection": ("DensityTable", "Schechter", "VolumeLimited"),
    "survey.footprints.shapes": ("EllipticCone", "FullSky", "SkyBox"),
    "survey.survey": ("Survey",),
    "survey.angular": ("AngularSurvey",),
    "survey.box": ("PeriodicBox",),
    "theory.models": ("CDM", "CorrelationTable", "PowerLaw", "PowerTable"),
}

__all__ = [
    "AngularProcess",
    "AngularSurvey",
    "CDM",
    "Catalog",
    "CatalogStream",
    "CellMomentsWarning",
    "ClusterProcess",
    "CorrelationTable",
    "Counts",
    "Cross",
    "DensityPdf",
    "DensityTable",
    "Distribution",
    "EllipticCone",
    "Ensemble",
    "FullSky",
    "HaloProcess",
    "HealpixMask",
    "InputError",
    "Moments",
    "PeriodicBox",
    "PowerLaw",
    "PowerTable",
    "Schechter",
    "SkyBox",
    "Suite",
    "Survey",
    "VolumeLimited",
    "__version__",
    "benchmark",
    "benchmark_figure",
    "count_in_circles",
    "count_in_cylinders",
    "count_in_spheres",
    "cross",
    "density_pdf",
    "design_layout",
    "design_sampling",
    "distribution",
    "ensemble",
    "environment",
    "figures",
    "forecast",
    "forecast_weights",
    "highest_ranked",
    "measure",
    "measure_each",
    "mock",
    "moments",
    "open_catalog",
    "preset",
    "read_catalog",
    "read_counts",
    "read_ensemble",
    "read_mask",
    "read_nz",
    "survey_figure",
    "tabulate",
    "volume_limited_subsample",
    "write_counts",
    "write_ensemble",
]


def __getattr__(name: str) -> object:
    for module, names in _HOMES.items():
        if name in names:
            return getattr(importlib.import_module(f"cellmoments.{module}"), name)
    raise AttributeError(f"module 'cellmoments' has no attribute {name!r}")


def __dir__() -> list[str]:
    return list(__all__)
