"""The `moments` command: the moments and cumulants of one result file or of many."""

from functools import partial
from typing import TYPE_CHECKING

import click

import cellmoments as cm
from cellmoments.cli import options
from cellmoments.cli.lists import list_option
from cellmoments.cli.options import option
from cellmoments.cli.settings import Settings, settings_of

if TYPE_CHECKING:
    from numpy.typing import ArrayLike

    from cellmoments.base.arrays import Array
    from cellmoments.base.tables import Columns

_PART_COLUMNS = (
    "radius",
    "k",
    "moment",
    "cosmic_error",
    "finite_volume_error",
    "edge_error",
    "discreteness_error",
    "steps",
)


@click.command()
@click.argument("results", nargs=-1, metavar="RESULT...")
@list_option
@options.tracer
@options.with_ensemble
@options.theory_of_result
@options.output_format
@option("--full", "Show every column: also the sampling, cosmic and jackknife errors, with remarks on them.")
@option("--parts", "Show the three parts of the cosmic error, and the loop's steps.")
@option("--by-shell", "Print the moments by distance instead, to check the selection function.")
@option("--covariance FILE", "Save the covariances between all rows, as npz.")
@options.vectors
@options.overwrite
@options.quiet
@click.pass_context
def moments(context: click.Context, /, **_: object) -> None:
    """Print the moments and cumulants of result files, with their errors.

    RESULT is a file that the measure command wrote, or a folder of them. Several make one table, with a column of
    their names.
    """
    from cellmoments.cli import models
    from cellmoments.cli.tabulating import Statistic, print_results

    settings = settings_of(context)
    theory = {name: value for name, value in models.theory_from(settings, None).items() if name != "threads"}
    statistic = Statistic(cm.moments, theory, partial(_tables, settings), _covariances, partial(_of_mocks, settings))
    print_results(statistic, settings)


def moments_from(counts: "cm.Counts", settings: Settings) -> "cm.Moments":
    """The moments of `counts`, with the weight, the model and the ensemble that the settings give."""
    from cellmoments.cli import models

    mocks = cm.read_ensemble(settings.ensemble) if settings.ensemble else None
    return cm.moments(counts, **models.theory_from(settings, None), ensemble=mocks)


def _tables(settings: Settings, result: "cm.Moments") -> list["Columns"]:
    """The one table that the settings ask for."""
    from cellmoments.statistics.moments.summary import summary_of

    if settings.by_shell:
        return [result.columns_by_shell()]
    full = result.columns.with_notes(*result.remarks)
    if settings.format != "table":
        return [full]
    if settings.parts:
        return [full.only(_PART_COLUMNS)]
    return [full if settings.full else summary_of(result.columns)]


def _of_mocks(settings: Settings, mocks: "cm.Ensemble", rows: "Columns", density: float | None) -> dict[str, "Array"]:
    return {quantity: mocks.vectors(quantity, kmax=settings.kmax) for quantity in cm.Moments.layout.quantities}


def _covariances(result: "cm.Moments") -> dict[str, "ArrayLike"]:
    """The covariances between rows. The jackknife's have the bare names "moment" and "cumulant"."""
    arrays: dict[str, ArrayLike] = {name: result.columns[name] for name in ("radius", "k")}
    for quantity in ("moment", "cumulant"):
        arrays[quantity] = result.covariance(quantity, "jackknife")
        arrays[f"catalog_{quantity}"] = result.covariance(quantity, "catalog")
        if result.mocks:
            arrays |= {f"ensemble_{quantity}": result.covariance(quantity, "ensemble"), "mocks": result.mocks}
    return arrays
