"""The `moments` command: the moments and cumulants of a result file."""

from typing import Any

import click

import cellmoments as cm
from cellmoments.cli import options
from cellmoments.cli.config import settings_of
from cellmoments.cli.options import option
from cellmoments.cli.output import check_output, print_table, save_arrays

_PARTS = ("radius", "k", "moment", "cosmic_error", "finite_volume_error", "edge_error", "discreteness_error", "steps")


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
def moments(context: click.Context, /, **_: Any) -> None:
    """Print the moments and cumulants of a result file, with their errors."""
    from cellmoments.statistics.moments.summary import summary_table

    chosen = settings_of(context)
    if chosen.covariance:
        check_output(chosen.covariance, chosen.overwrite, [chosen.result, chosen.ensemble])
    result = moments_from(cm.read_counts(chosen.result), chosen)
    if chosen.covariance:
        _save_covariances(result, chosen.covariance, chosen.overwrite)
    table = result.to_table()
    if chosen.by_shell:
        print_table(result.by_shell(), chosen.format)
    elif chosen.full or chosen.parts or chosen.format != "table":
        table.meta["notes"] += table.meta["remarks"]
        print_table(table, chosen.format, _PARTS if chosen.parts else None)
    else:
        print_table(summary_table(table), chosen.format)


def moments_from(counts: Any, chosen: Any) -> Any:
    from cellmoments.cli import inputs

    mocks = cm.read_ensemble(chosen.ensemble) if chosen.ensemble else None
    return cm.moments(counts, **inputs.theory_from(chosen, None), ensemble=mocks)


def _save_covariances(result: Any, path: str, overwrite: bool) -> None:
    arrays: dict[str, Any] = {name: result[name] for name in ("radius", "k")}
    for quantity in ("moment", "cumulant"):
        arrays[quantity] = result.covariance(quantity, "jackknife")
        arrays[f"catalog_{quantity}"] = result.covariance(quantity, "catalog")
        if result.mocks:
            arrays |= {f"ensemble_{quantity}": result.covariance(quantity, "ensemble"), "mocks": result.mocks}
    save_arrays(arrays, path, overwrite)
