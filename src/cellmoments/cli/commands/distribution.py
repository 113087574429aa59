"""The `distribution` command: P_N of one result file or of many, or the PDF of the density."""

from functools import partial
from typing import TYPE_CHECKING

import click

import cellmoments as cm
from cellmoments.base.messages import InputError, warn
from cellmoments.cli import options
from cellmoments.cli.lists import list_option
from cellmoments.cli.options import option
from cellmoments.cli.settings import Settings, settings_of

if TYPE_CHECKING:
    from numpy.typing import ArrayLike

    from cellmoments.base.arrays import Array
    from cellmoments.base.tables import Columns

_LARGE_FILE = 5e8  # bytes of covariances, above which there is a warning


@click.command()
@click.argument("results", nargs=-1, metavar="RESULT...")
@list_option
@options.tracer
@options.thinning
@option("--ensemble FILE", "Add the mocks' scatter and intervals, from the file that the ensemble command wrote.")
@option("--pdf", "Print the PDF of count over expected count instead. It includes shot noise.")
@options.bins
@option("--max-count N", "Leave out the rows of higher counts.", type=int)
@options.output_format
@option("--full", "Show every row and column.")
@option("--covariance FILE", "Save the covariances between all rows, as npz.")
@options.vectors
@options.overwrite
@options.threads
@options.quiet
@click.pass_context
def distribution(context: click.Context, /, **_: object) -> None:
    """Print P_N, the chance of N or more (the nearest-neighbour CDFs) and the void probability, with errors.

    RESULT is a file that the measure command wrote, or a folder of them. Several make one table, with a column of
    their names.
    """
    from cellmoments.cli.tabulating import Statistic, print_results

    settings = settings_of(context)
    if settings.bins is not None and not settings.pdf:
        raise InputError("--bins are those of the PDF; add --pdf")
    if settings.max_count is not None and settings.pdf:
        raise InputError("--max-count does not apply to the PDF; end its --bins lower instead")
    tables = partial(_tables, settings)
    statistic: Statistic[cm.Distribution | cm.DensityPdf]
    if settings.pdf:
        bins = {"density": settings.density, "bins": settings.bins}
        statistic = Statistic(cm.density_pdf, bins, tables, _covariances, partial(_pdfs_of_mocks, settings))
    else:
        counts = {"density": settings.density, "max_count": settings.max_count}
        statistic = Statistic(cm.distribution, counts, tables, _covariances, _counts_of_mocks)
    print_results(statistic, settings)


def _tables(settings: Settings, result: "cm.Distribution | cm.DensityPdf") -> list["Columns"]:
    if settings.full or settings.format != "table":
        return [result.columns]
    rows, *others = result.short_tables()
    if len(rows) < len(result):
        rows = rows.with_notes(f"{len(rows):,} of {len(result):,} rows; --full shows them all")
    return [rows, *others]


def _counts_of_mocks(mocks: "cm.Ensemble", rows: "Columns", density: float | None) -> dict[str, "Array"]:
    return mocks.kept_histograms().count_vectors(density, rows)


def _pdfs_of_mocks(
    settings: Settings, mocks: "cm.Ensemble", rows: "Columns", density: float | None
) -> dict[str, "Array"]:
    vectors = partial(mocks.vectors, density=density, bins=settings.bins)
    return {"probability": vectors("pdf_probability"), "pdf": vectors("pdf")}


def _covariances(result: "cm.Distribution | cm.DensityPdf") -> dict[str, "ArrayLike"]:
    """The covariances between rows as METHOD_QUANTITY, beside the columns that tell the rows apart."""
    quantities = result.layout.quantities
    remedy = "--max-count" if isinstance(result, cm.Distribution) else "fewer --bins"
    methods = ["catalog", "ensemble"] if result.mocks else ["catalog"]
    size = 8 * len(result) ** 2 * len(quantities) * len(methods)
    if size > _LARGE_FILE:
        warn(f"the covariances of {len(result):,} rows take {size / 1e9:.1f} GB; give {remedy} for smaller ones")
    arrays: dict[str, ArrayLike] = {name: result.columns[name] for name in result.layout.keys}
    for method in methods:
        arrays |= {f"{method}_{name}": result.covariance(name, method) for name in quantities}
    if result.mocks:
        arrays["mocks"] = result.mocks
    return arrays
