"""A survey file merged into a command's options."""

from pathlib import Path
from types import SimpleNamespace
from typing import Any

import click
from click.core import ParameterSource

from cellmoments.base.messages import InputError, printable

FOOTPRINTS = ("sky_box", "full_sky", "cone", "mask", "randoms", "box")

# A flag from one of these groups displaces the file's choice from the same group.
_ALTERNATIVES = (
    FOOTPRINTS,
    ("z_range", "distance_range"),
    ("nz", "schechter", "volume_limited"),
    ("z", "cz", "distance"),
    ("ra", "lon"),
    ("dec", "lat"),
    ("cells", "precision"),
    ("randoms_z", "randoms_cz", "randoms_distance"),
    ("at_z", "at_cz", "at_distance"),
)
_FILES = ("catalog", "mask", "randoms", "veto", "nz", "centres", "at")  # relative to the survey file


def settings_of(context: click.Context) -> Any:
    """The command's options as attributes. One file serves all commands, each taking the keys that it has."""
    values = dict(context.params)
    if values.get("config") is None:
        return SimpleNamespace(**values)
    from cellmoments.io.survey_file import read_settings

    path = Path(values["config"])
    stored = read_settings(path, _all_keys(context.find_root().command) - {"config"})
    flagged = {key for key in values if is_flagged(context, key)}
    displaced = flagged.union(*(group for group in _ALTERNATIVES if flagged & set(group)))
    if "full_sky" in displaced - flagged:
        displaced.add("min_latitude")
    for parameter in context.command.params:
        if parameter.name in stored and parameter.name not in displaced:
            values[parameter.name] = _converted(parameter, stored[parameter.name], path, context)
    return SimpleNamespace(**values)


def given(options: Any, *names: str) -> list[str]:
    """The flags, of those named, that the user has set."""
    values = {name: getattr(options, name, None) for name in names}
    return [
        f"--{name.replace('_', '-')}"
        for name, value in values.items()
        if not (value is None or value is False or value == ())
    ]


def is_flagged(context: click.Context, key: str) -> bool:
    """Whether the option is on the command line itself."""
    return context.get_parameter_source(key) == ParameterSource.COMMANDLINE


def _converted(parameter: click.Parameter, value: Any, path: Path, context: click.Context) -> Any:
    words = [str(each) for each in (value if isinstance(value, list) else [value])]
    if parameter.name in _FILES:
        words = [str(path.parent / Path(word).expanduser()) for word in words]
    try:
        return parameter.type_cast_value(
            context, words if parameter.multiple or parameter.nargs == -1 else ",".join(words)
        )
    except click.BadParameter as error:
        raise InputError(f"{printable(path)}: {parameter.name}: {error.message}") from None


def _all_keys(command: click.Command) -> set[str]:
    below = command.commands.values() if isinstance(command, click.Group) else ()
    return {str(parameter.name) for parameter in command.params}.union(*map(_all_keys, below))
