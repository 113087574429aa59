"""The commands that work on a result file: moments, distribution, ensemble and plot."""

from pathlib import Path
from typing import Any

import click

import cellmoments as cm
from cellmoments.base import choices
from cellmoments.base.messages import InputError, warn
from cellmoments.base.mpi import is_root
from cellmoments.cli import options, ranks
from cellmoments.cli.config import settings_of
from cellmoments.cli.options import option
from cellmoments.cli.output import check_output, print_table, save, save_arrays, say

_LARGE_FILE = 5e8  # bytes
_MEASURED = "the measured moments, by iteration"
_PARTS = ("radius", "k", "moment", "cosmic_error", "finite_volume_error", "edge_error", "discreteness_error", "steps")

_theory = options.together(options.theory("optimal", _MEASURED), options.hubble)
_density = option(
    "--density N", "Thin the sample to this density in (h/Mpc)^3; an uneven one gets a default.", type=float
)
_bins = option(
    "--bins EDGES",
    "The PDF's bins: edges such as 0,0.5,1,2; or 0:3:30 for 30 from 0 to 3; or a number of them from 0 to 4.",
    type=options.Bins(),
)
_with_ensemble = option("--ensemble FILE", "Add intervals and the bias, from the file that the ensemble command wrote.")


@click.command()
@click.argument("result")
@_with_ensemble
@_theory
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
    result = _moments(cm.read_counts(chosen.result), chosen)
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


def _moments(counts: Any, chosen: Any) -> Any:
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


@click.command()
@click.argument("result")
@_density
@option("--ensemble FILE", "Add the mocks' scatter and intervals, from the file that the ensemble command wrote.")
@option("--pdf", "Print the PDF of count over expected count instead. It includes shot noise.")
@_bins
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


@click.command()
@click.argument("result")
@click.argument("more", nargs=-1, metavar="")
@option("--out FILE", "The HDF5 ensemble.", required=True)
@options.overwrite
@option("--mocks N", f"How many halo mocks to make.  [default: {choices.DEFAULT_MOCKS}]", type=int)
@option("--results FILE...", "The result files of your own mocks, in place of halo mocks.", multiple=True)
@options.haloes
@_theory
@options.seed
@options.no_mpi
@options.quiet
@click.pass_context
def ensemble(context: click.Context, /, **_: Any) -> None:
    """Measure mocks as RESULT was measured, for the intervals of moments --ensemble.

    The halo mocks are tuned to the measured xi-bar, unless any of their parameters is given.
    """
    from cellmoments.cli import inputs

    comm = ranks.joined(context.params["no_mpi"])
    chosen = settings_of(context)
    if chosen.more and not chosen.results:
        raise InputError("several result files are given; give the catalog's first, and the mocks' after --results")
    results = [*chosen.results, *chosen.more] or None
    if is_root(comm):
        check_output(chosen.out, chosen.overwrite, [chosen.result, *(results or ())])
    made = cm.ensemble(
        cm.read_counts(chosen.result),
        chosen.mocks,
        results=results,
        process=inputs.haloes_from(chosen),
        seed=chosen.seed,
        **inputs.theory_from(chosen, None),
        comm=comm,
        progress=not chosen.quiet,
    )
    if is_root(comm):
        save(cm.write_ensemble, made, chosen.out, chosen.overwrite)


@click.command()
@click.argument("result")
@option("--out FOLDER", "Where the figures go. By default RESULT's name with -figures.")
@option("--format", "Their format.", type=("png", "pdf"), default="png")
@_density
@_bins
@options.overwrite
@_with_ensemble
@_theory
@click.pass_context
def plot(context: click.Context, /, **_: Any) -> None:
    """Draw P_N, the PDF, nearest neighbours, voids, the moments, F_k(r), the weights and the error budget."""
    from cellmoments.plots.style import save_figures

    chosen = settings_of(context)
    counts = cm.read_counts(chosen.result)
    figures = cm.figures(counts, _moments(counts, chosen), density=chosen.density, bins=chosen.bins)
    folder = Path(chosen.out or f"{Path(chosen.result).with_suffix('')}-figures")
    for path in save_figures(figures, folder, chosen.overwrite, chosen.format):
        say(f"saved: {path}")
