"""The `distribution` command: P_N of a result file, or the PDF of its density."""

from typing import Any

import click

import cellmoments as cm
from cellmoments.base.messages import InputError, warn
from cellmoments.cli import options
from cellmoments.cli.config import settings_of
from cellmoments.cli.options import option
from cellmoments.cli.output import check_output, print_table, save_arrays, say

_LARGE_FILE = 5e8  # bytes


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
def distribution(context: click.Context, /, **_: Any) -> None:
    """Print P_N, the chance of N or more (the nearest-neighbour CDFs) and the void probability, with errors."""
    chosen = settings_of(context)
    if chosen.bins is not None and not chosen.pdf:
        raise InputError("--bins are those of the PDF; add --pdf")
    if chosen.max_count is not None and chosen.pdf:
        raise InputError("--max-count does not apply to the PDF; end its --bins lower instead")
    if chosen.covariance:
        check_output(chosen.covariance, chosen.overwrite, [chosen.result, chosen.ensemble])
    counts = cm.read_counts(chosen.result)
    mocks = cm.read_ensemble(chosen.ensemble) if chosen.ensemble else None
    result: cm.Distribution | cm.DensityPdf
    if chosen.pdf:
        result = cm.density_pdf(counts, chosen.bins, density=chosen.density, ensemble=mocks)
        keys, quantities = ["radius", "low", "high"], ["probability", "pdf"]
    else:
        result = cm.distribution(counts, chosen.density, ensemble=mocks, max_count=chosen.max_count)
        keys, quantities = ["radius", "N"], ["probability", "at_least"]
    if chosen.covariance:
        size = 8 * len(result) ** 2 * len(quantities) * (2 if mocks else 1)
        if size > _LARGE_FILE:
            remedy = "fewer --bins" if chosen.pdf else "--max-count"
            warn(f"the covariances of {len(result):,} rows take {size / 1e9:.1f} GB; give {remedy} for smaller ones")
        arrays: dict[str, Any] = {name: result[name] for name in keys}
        for method in ("catalog", "ensemble") if mocks else ("catalog",):
            arrays |= {f"{method}_{name}": result.covariance(name, method) for name in quantities}
        save_arrays(arrays | ({"mocks": result.mocks} if mocks else {}), chosen.covariance, chosen.overwrite)
    if chosen.full or chosen.format != "table":
        print_table(result.to_table(), chosen.format)
    elif isinstance(result, cm.DensityPdf):
        print_table(result.summary(), "table")
    else:
        _print_short_distribution(result)


def _print_short_distribution(result: "cm.Distribution") -> None:
    rows, voids = result.summary()
    if len(rows) < len(result):
        rows.meta["notes"] = [*rows.meta["notes"], f"{len(rows):,} of {len(result):,} rows; --full shows them all"]
    voids.meta["notes"] = ["the void probability P_0, and its reduced form -ln P_0 / mean_count"]
    print_table(rows, "table")
    say("")
    print_table(voids, "table")
