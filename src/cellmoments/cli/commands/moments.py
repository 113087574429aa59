"""The `moments` command: the moments and cumulants of a result file."""

from typing import TYPE_CHECKING

import click

import cellmoments as cm
from cellmoments.cli import options
from cellmoments.cli.options import option
from cellmoments.cli.output import check_output, print_table, save_arrays
from cellmoments.cli.settings import Settings, settings_of

if TYPE_CHECKING:
    from numpy.typing import ArrayLike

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
@click.argument("result")
@options.with_ensemble
@options.theory_of_result
@options.output_format
@option("--full", "Show every column: also the sampling, cosmic and jackknife errors, with remarks on them.")
@option("--parts", "Show the three parts of the cosmic error, and the loop's steps.")
@option("--by-shell", "Print the moments by distance instead, to check the selection function.")
@option("--covariance FILE", "Save the covariances between all rows, as npz.")
@options.overwrite
@click.pass_context
def moments(context: click.Context, /, **_: object) -> None:
    """Print the moments and cumulants of a result file, with their errors.

    RESULT is the file that the measure command wrote.
    """
    from cellmoments.statistics.moments.summary import summary_of

    settings = settings_of(context)
    if settings.covariance:
        check_output(settings.covariance, settings.overwrite, [settings.result, settings.ensemble])
    result = moments_from(cm.read_counts(settings.result), settings)
    if settings.covariance:
        _save_covariances(result, settings.covariance, settings.overwrite)
    if settings.by_shell:
        print_table(result.columns_by_shell(), settings.format)
    elif settings.full or settings.parts or settings.format != "table":
        print_table(
            result.columns.with_notes(*result.remarks), settings.format, _PART_COLUMNS if settings.parts else None
        )
    else:
        print_table(summary_of(result.columns), settings.format)


def moments_from(counts: "cm.Counts", settings: Settings) -> "cm.Moments":
    """The moments of `counts`, with the weight, the model and the ensemble that the settings give."""
    from cellmoments.cli import models

    mocks = cm.read_ensemble(settings.ensemble) if settings.ensemble else None
    return cm.moments(counts, **models.theory_from(settings, None), ensemble=mocks)


def _save_covariances(result: "cm.Moments", path: str, overwrite: bool) -> None:
    """Save the covariances between rows. The jackknife's have the bare names "moment" and "cumulant"."""
    arrays: dict[str, ArrayLike] = {name: result.columns[name] for name in ("radius", "k")}
    for quantity in ("moment", "cumulant"):
        arrays[quantity] = result.covariance(quantity, "jackknife")
        arrays[f"catalog_{quantity}"] = result.covariance(quantity, "catalog")
        if result.mocks:
            arrays |= {f"ensemble_{quantity}": result.covariance(quantity, "ensemble"), "mocks": result.mocks}
    save_arrays(arrays, path, overwrite)
