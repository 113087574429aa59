"""The `ensemble` command: mocks that are measured as a result file was."""

from typing import Any

import click

import cellmoments as cm
from cellmoments.base import choices
from cellmoments.base.messages import InputError
from cellmoments.base.mpi import is_root
from cellmoments.cli import options, ranks
from cellmoments.cli.config import settings_of
from cellmoments.cli.options import option
from cellmoments.cli.output import check_output, save


@click.command()
@click.argument("result")
@click.argument("more", nargs=-1, metavar="")
@option("--out FILE", "The HDF5 ensemble.", required=True)
@options.overwrite
@option("--mocks N", f"How many halo mocks to make.  [default: {choices.DEFAULT_MOCKS}]", type=int)
@option("--results FILE...", "The result files of your own mocks, in place of halo mocks.", multiple=True)
@options.haloes
@options.theory_of_result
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
