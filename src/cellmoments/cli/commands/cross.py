"""The `cross` command: the joint statistics of two tracers, of one result file or of many."""

from functools import partial
from typing import TYPE_CHECKING

import click

import cellmoments as cm
from cellmoments.base import choices
from cellmoments.base.messages import InputError
from cellmoments.cli import options
from cellmoments.cli.lists import list_option
from cellmoments.cli.options import option
from cellmoments.cli.settings import Settings, settings_of

if TYPE_CHECKING:
    from numpy.typing import ArrayLike

    from cellmoments.base.arrays import Array
    from cellmoments.base.tables import Columns

# The tables that each option applies to.
_TABLES_OF = {
    "kmax": ("moments",),
    "densities": ("neighbours", "splits"),
    "max_count": ("neighbours",),
    "quantiles": ("splits",),
}


@click.command()
@click.argument("results", nargs=-1, metavar="RESULT...")
@list_option
@option("--show", "The table to print.", type=choices.CROSS_TABLES, default="moments")
@option("--kmax K", "The highest total order i + j of the moments.  [default: 4]", type=int)
@options.of_cross
@option("--ensemble FILE", "Add intervals, from the file that ensemble --results wrote for mocks of both tracers.")
@options.output_format
@option("--full", "With --ensemble, show the errors and every interval.")
@option("--covariance FILE", "Save the covariances between all rows, as npz.")
@options.vectors
@options.overwrite
@options.threads
@options.quiet
@click.pass_context
def cross(context: click.Context, /, **_: object) -> None:
    """Print how one tracer follows another: joint moments, relative bias, joint neighbours, or density splits.

    RESULT is a file that measure --with or measure --split wrote, or a folder of them. Several make one table, with a
    column of their names.
    """
    from cellmoments.cli.tabulating import Statistic, print_results

    settings = settings_of(context)
    _check_options(settings)
    given = {name: getattr(settings, name) for name in _TABLES_OF if settings.given(name)}
    if settings.show == "splits" and len(given.get("densities", ())) == 1:
        given["densities"] += (None,)
    shown = partial(_shown, settings.show)
    print_results(
        Statistic(shown, given, partial(_tables, settings), _covariances, partial(_of_mocks, settings)), settings
    )


def _check_options(settings: Settings) -> None:
    for name, tables in _TABLES_OF.items():
        if settings.show not in tables and (flags := settings.given(name)):
            raise InputError(
                f"{flags[0]} does not apply to the {settings.show}; leave it out, or give --show {' or '.join(tables)}"
            )
    if settings.show == "splits" and settings.densities and any(each is not None for each in settings.densities[1:]):
        raise InputError("the splits thin only the first tracer; give --densities one number")


def _shown(
    name: str,
    counts: "cm.Counts",
    kmax: int = 4,
    densities: tuple[float | None, ...] | None = None,
    max_count: int | None = None,
    quantiles: int | None = None,
    ensemble: "cm.Ensemble | None" = None,
) -> "cm.Cross":
    """The table with this `name`, worked out at once so that an error is put down to its file."""
    result = cm.cross(counts, kmax, densities=densities, max_count=max_count, quantiles=quantiles, ensemble=ensemble)
    return result.table(name)


def _tables(settings: Settings, result: "cm.Cross") -> list["Columns"]:
    return [result.columns if settings.full or settings.format != "table" else result.summary()]


def _of_mocks(settings: Settings, mocks: "cm.Ensemble", rows: "Columns", density: object) -> dict[str, "Array"]:
    kept = mocks.joint[settings.show].up_to(settings.kmax or 4, settings.max_count or choices.DEFAULT_JOINT_COUNT)
    return {quantity: outcomes.values for quantity, outcomes in kept.outcomes.items()}


def _covariances(result: "cm.Cross") -> dict[str, "ArrayLike"]:
    """The covariances between rows as METHOD_QUANTITY, beside the columns that tell the rows apart."""
    arrays: dict[str, ArrayLike] = {name: result.columns[name] for name in result.layout.keys}
    for method in ["catalog", "ensemble"] if result.mocks else ["catalog"]:
        arrays |= {f"{method}_{name}": result.covariance(name, method) for name in result.layout.quantities}
    return arrays | {"mocks": result.mocks} if result.mocks else arrays
