"""The `distribution` command: P_N of a result file, or the PDF of its density."""

from typing import TYPE_CHECKING

import click

import cellmoments as cm
from cellmoments.base.messages import InputError, warn
from cellmoments.cli import options
from cellmoments.cli.options import option
from cellmoments.cli.output import check_output, print_table, save_arrays, say
from cellmoments.cli.settings import settings_of

if TYPE_CHECKING:
    from numpy.typing import ArrayLike

_LARGE_FILE = 5e8  # bytes of covariances, above which there is a warning


@click.command()
@click.argument("result")
@options.thinning
@option("--ensemble FILE", "Add the mocks' scatter and intervals, from the file that the ensemble command wrote.")
@option("--pdf", "Print the PDF of count over expected count instead. It includes shot noise.")
@options.bins
@option("--max-count N", "Leave out the rows of higher counts.", type=int)
@options.output_format
@option("--full", "Show every row and column.")
@option("--covariance FILE", "Save the covariances between all rows, as npz.")
@options.overwrite
@click.pass_context
def distribution(context: click.Context, /, **_: object) -> None:
    """Print P_N, the chance of N or more (the nearest-neighbour CDFs) and the void probability, with errors.

    RESULT is the file that the measure command wrote.
    """
    settings = settings_of(context)
    if settings.bins is not None and not settings.pdf:
        raise InputError("--bins are those of the PDF; add --pdf")
    if settings.max_count is not None and settings.pdf:
        raise InputError("--max-count does not apply to the PDF; end its --bins lower instead")
    if settings.covariance:
        check_output(settings.covariance, settings.overwrite, [settings.result, settings.ensemble])
    counts = cm.read_counts(settings.result)
    mocks = cm.read_ensemble(settings.ensemble) if settings.ensemble else None
    result: cm.Distribution | cm.DensityPdf
    if settings.pdf:
        result = cm.density_pdf(counts, settings.bins, density=settings.density, ensemble=mocks)
    else:
        result = cm.distribution(counts, settings.density, ensemble=mocks, max_count=settings.max_count)
    if settings.covariance:
        _save_covariances(result, settings.covariance, settings.overwrite)
    if settings.full or settings.format != "table":
        print_table(result.columns, settings.format)
        return
    for number, table in enumerate(result.short_tables()):
        if number:
            say("")
        print_table(table, "table")


def _save_covariances(result: "cm.Distribution | cm.DensityPdf", path: str, overwrite: bool) -> None:
    """Save the covariances between rows as METHOD_QUANTITY, beside the columns that tell the rows apart."""
    if isinstance(result, cm.DensityPdf):
        keys = ["radius", "low", "high"]
        quantities = ["probability", "pdf"]
        remedy = "fewer --bins"
    else:
        keys = ["radius", "N"]
        quantities = ["probability", "at_least"]
        remedy = "--max-count"
    methods = ["catalog", "ensemble"] if result.mocks else ["catalog"]
    size = 8 * len(result) ** 2 * len(quantities) * len(methods)
    if size > _LARGE_FILE:
        warn(f"the covariances of {len(result):,} rows take {size / 1e9:.1f} GB; give {remedy} for smaller ones")
    arrays: dict[str, ArrayLike] = {name: result.columns[name] for name in keys}
    for method in methods:
        arrays |= {f"{method}_{name}": result.covariance(name, method) for name in quantities}
    if result.mocks:
        arrays["mocks"] = result.mocks
    save_arrays(arrays, path, overwrite)
