"""The library's messages name Python's arguments, in backticks. Here those become flags."""

import re
import shlex
from pathlib import Path

import click

_ARGUMENT = re.compile(r"`(?P<name>\w+)(?:=(?P<value>[^`]*))?`")

# The phrases whose flags are not simply the arguments' names. They are replaced in this order.
PHRASES = {
    "`frame` of read_mask": "--mask-frame",
    "`ordering`": "--mask-ordering",
    "`nside`": "--mask-nside",
    "`column`": "--mask-column",
    "`ra` and `frame`": "--lon and --frame",
    "`dec` and `frame`": "--lat and --frame",
    "`selection` or randoms": "--nz, --schechter, --volume-limited or --randoms",
    "`selection`": "--nz, --schechter or --density",
    "`counts.tracer(2)`": "--tracer 2",
    "`second`": "--with",
    "`AngularSurvey`": "--angular",
    "`measure([first, second], ...)`": "measure --with or measure --split",
    "`counts.tracer(1)`": "--tracer 1",
    "`measure_each`": "measure --each",
    "`survey_figure`": "cellmoments info --plot",
}
ENSEMBLE_CALL = "`moments(counts, ensemble=ensemble(counts, mocks=200))`"


def with_flags(message: str) -> str:
    """`message` in the terms of the command line: `z_range` becomes --z-range, and `form="ss"` --form ss."""
    for phrase, flags in PHRASES.items():
        message = message.replace(phrase, flags)
    return _ARGUMENT.sub(_flag, message.replace(ENSEMBLE_CALL, _ensemble_command()))


def _flag(argument: re.Match[str]) -> str:
    flag = f"--{argument['name'].replace('_', '-')}"
    if argument["value"] in (None, "True"):
        return flag
    value = argument["value"].strip('"')
    return f"{flag} {shlex.quote(value)}"


def _ensemble_command() -> str:
    """The advice that stands for ENSEMBLE_CALL, with the name of the running command's result file."""
    context = click.get_current_context(silent=True)
    given = context.params if context else {}
    results = [given["result"]] if "result" in given else given.get("results", ())
    result = shlex.quote(results[0] if len(results) == 1 and Path(results[0]).is_file() else "run.h5")
    tracer = f" --tracer {given['tracer']}" if given.get("tracer") else ""
    return f"'cellmoments ensemble {result}{tracer} --mocks 200 --out mocks.h5', and then add --ensemble mocks.h5"
