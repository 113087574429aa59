"""The entry point. Whatever goes wrong ends in one line on standard error and a non-zero exit."""

import os
import shlex
import signal
import sys
import threading
import time
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import NoReturn

import click

from cellmoments.base.messages import InputError, printable
from cellmoments.base.version import __version__
from cellmoments.cli import process, ranks
from cellmoments.cli.commands.benchmark import benchmark
from cellmoments.cli.commands.cross import cross
from cellmoments.cli.commands.demo import demo
from cellmoments.cli.commands.design import design
from cellmoments.cli.commands.distribution import distribution
from cellmoments.cli.commands.ensemble import ensemble
from cellmoments.cli.commands.environment import environment
from cellmoments.cli.commands.forecast import forecast
from cellmoments.cli.commands.info import info
from cellmoments.cli.commands.measure import measure
from cellmoments.cli.commands.mock import mock
from cellmoments.cli.commands.moments import moments
from cellmoments.cli.commands.paper import paper
from cellmoments.cli.commands.plot import plot
from cellmoments.cli.wording import with_flags

# A rank that fails waits this long. If the root has failed too, it reports first and aborts the job: one message.
_ROOT_FIRST_SECONDS = 3.0
_LAUNCHER_SECONDS = 0.2  # at an abort, MPI's launcher drops the output that it has not yet passed on


class _InOrder(click.Group):
    """Lists its commands in the order of a user's work, and not by the alphabet."""

    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(self.commands)


@click.group(cls=_InOrder, context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110})
@click.version_option(__version__, prog_name="cellmoments")
def cli() -> None:
    """Counts in cells for galaxy surveys. Lengths are comoving Mpc/h, and angles are degrees."""


for _command in (
    measure,
    moments,
    distribution,
    cross,
    plot,
    ensemble,
    environment,
    info,
    mock,
    forecast,
    design,
    demo,
    benchmark,
    paper,
):
    cli.add_command(_command)


class _Terminated(KeyboardInterrupt):
    """Raised at SIGTERM, with which batch systems end a job. It gets the same cleaning up as Ctrl-C."""


@contextmanager
def _stopping_at_sigterm() -> Iterator[None]:
    """Turn SIGTERM into `_Terminated`. Only the main thread may set a handler, so on others this does nothing."""

    def stop(*_: object) -> None:
        raise _Terminated

    if threading.current_thread() is not threading.main_thread():
        yield
        return
    before = signal.signal(signal.SIGTERM, stop)
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, before)


def main(arguments: list[str] | None = None) -> None:
    """Run the command line on `arguments`, by default the process's own. Each warning is shown once."""
    if arguments is None:
        process.prepare(command="".join(sys.argv[1:2]))
    shown: set[str] = set()

    def show_warning(message: Warning | str, *details: object, **more: object) -> None:
        if str(message) not in shown:
            shown.add(str(message))
            click.echo(f"warning: {printable(with_flags(str(message)))}", err=True)

    try:
        with warnings.catch_warnings(), _stopping_at_sigterm():
            warnings.showwarning = show_warning
            command = shlex.join(["cellmoments", *(sys.argv[1:] if arguments is None else arguments)])
            cli.main(arguments, "cellmoments", standalone_mode=False, obj=command)  # obj: for the provenance
    except click.exceptions.NoArgsIsHelpError as error:
        click.echo(error.format_message())
    except click.ClickException as error:
        _fail(f"{' '.join(error.format_message().split())} (see --help)", 2)
    except (click.Abort, KeyboardInterrupt) as stop:
        is_terminated = isinstance(stop.__cause__ or stop, _Terminated)
        click.echo(f"{'terminated' if is_terminated else 'interrupted'}; no file was left half-written", err=True)
        os._exit(128 + (signal.SIGTERM if is_terminated else signal.SIGINT))  # without waiting for a compiling thread
    except InputError as error:
        _fail(with_flags(str(error)))
    except MemoryError:
        _fail("the machine ran out of memory; use a smaller catalog, mask or number of radii")
    except OSError as error:
        _fail(f"{error}; check the path, its permissions and the free space")
    except Exception as error:
        if ranks.running() is None:
            raise  # a fault of the program, whose traceback belongs in a bug report
        _fail(repr(error))


def _fail(message: str, status: int = 1) -> NoReturn:
    """Print the error and exit with `status`. In an MPI job, abort all the ranks."""
    comm = ranks.running()
    if comm is not None and comm.Get_rank():
        time.sleep(_ROOT_FIRST_SECONDS)
        message = f"rank {comm.Get_rank()}: {message}"
    click.echo(f"error: {printable(message)}", err=True)
    if comm is not None:
        time.sleep(_LAUNCHER_SECONDS)
        comm.Abort(status)
    sys.exit(status)
