"""A command's settings: its flags, merged with those of the survey file that --config names."""

from collections.abc import Collection
from pathlib import Path
from types import SimpleNamespace

import click
from click.core import ParameterSource

from cellmoments.base import compiling
from cellmoments.base.choices import OPTIONS_OF
from cellmoments.base.messages import InputError, listed, printable, warn
from cellmoments.base.mpi import is_root
from cellmoments.cli import ranks
from cellmoments.cli.number_lists import GivenRadii

FOOTPRINTS = ("sky_box", "full_sky", "cone", "mask", "randoms", "box")

# A flag from one of these groups displaces the file's choice from the same group.
_ALTERNATIVES = (
    FOOTPRINTS,
    ("catalog", "list"),
    ("z_range", "distance_range"),
    ("nz", "schechter", "volume_limited"),
    ("z", "cz", "distance"),
    ("ra", "lon"),
    ("dec", "lat"),
    ("cells", "precision"),
    ("randoms_z", "randoms_cz", "randoms_distance"),
    ("at_z", "at_cz", "at_distance"),
    ("with_z", "with_cz", "with_distance"),
    ("with", "split"),
)
# These have no meaning with --angular.
_OF_DEPTH = (
    *("preset", "box", "fixed_number", "distance", "distance_range", "omega_m"),
    *("nz", "schechter", "volume_limited", "subsample", "mag_limit", "k_correction"),
    *("redshift_space", "velocity", "box_redshift", "half_length", "line_of_sight"),
    *("randoms_distance", "at_distance", "at_redshift_space", "at_velocity"),
    *("with_distance", "with_velocity"),
)
# In a survey file these options are paths, relative to that file.
_FILES = ("catalog", "list", "mask", "randoms", "veto", "nz", "centres", "at", "with")


class Settings(SimpleNamespace):
    """The values of a command's options and arguments, as attributes: --z-range is `z_range`.

    Each has the type that its declaration gives it. An option that is not set and has no default is None, or False for
    a switch, or () if it may be repeated. Which attributes there are depends on the command.
    """

    def changed(self, **values: object) -> "Settings":
        """A copy with these values."""
        return Settings(**vars(self) | values)

    def given(self, *names: str) -> list[str]:
        """Those of the named options that are set, as flags. An option that the command lacks is not set."""
        return [f"--{name.replace('_', '-')}" for name in names if _is_set(getattr(self, name, None))]


def _is_set(value: object) -> bool:
    return not (value is None or value is False or value == ())


def settings_of(context: click.Context) -> Settings:
    """The running command's settings. From here on the command says if it compiles, unless it is to be quiet."""
    settings = _merged_settings(context)
    refuse_depth_on_the_sky(settings)
    if settings.given("radii"):
        settings.radii = _plain_radii(settings.radii, bool(settings.given("angular")))
    if is_root(ranks.running()) and not settings.given("quiet"):
        context.with_resource(compiling.announced())
    return settings


def refuse_depth_on_the_sky(settings: Settings) -> None:
    if settings.given("angular") and (flags := settings.given(*_OF_DEPTH)):
        raise InputError(f"{listed(flags)} needs a depth, and --angular counts on the sky alone; leave out one of them")


def _merged_settings(context: click.Context) -> Settings:
    """The flags, and the survey file's values for the options that no flag overrides.

    One file serves all commands: each takes the keys that it has options for.
    """
    values = dict(context.params)
    if values.get("config") is None:
        return Settings(**values)
    flagged = {key for key in values if is_flagged(context, key)}
    displaced = flagged.union(*(group for group in _ALTERNATIVES if flagged & set(group)))
    if "full_sky" in displaced - flagged:
        displaced.add("min_latitude")  # it belongs to the footprint that was displaced
    if "with" in displaced - flagged:
        displaced.update(f"with_{name}" for name in OPTIONS_OF["with"] if f"with_{name}" not in flagged)
    return Settings(**values | values_in(Path(values["config"]), context, displaced))


def values_in(path: Path, context: click.Context, displaced: Collection[str] = ()) -> dict[str, object]:
    """The values that a survey file gives to the running command's options, but for the `displaced` ones."""
    from cellmoments.io.survey_file import read_settings

    stored = read_settings(path, _all_keys(context.find_root().command) - {"config"})
    return {
        str(parameter.name): _converted(parameter, stored[parameter.name], path, context)
        for parameter in context.command.params
        if parameter.name in stored and parameter.name not in displaced
    }


def _plain_radii(radii: GivenRadii, is_angular: bool) -> tuple[float, ...]:
    """The radii as numbers: degrees on the sky, and else h⁻¹Mpc."""
    if radii.lengths and is_angular:
        raise InputError(
            f"the radius {printable(radii.lengths[0])} is a length, but with --angular cells have no distance; "
            "give an angle, such as 0.5 for degrees or 2arcmin"
        )
    if radii.lengths:
        raise InputError(f"the radius {printable(radii.lengths[0])} has a unit; give plain numbers, in Mpc/h")
    if radii.angles and not is_angular:
        raise InputError(
            f"the radius {radii.angles[0]} is an angle; add --angular for circles on the sky, or give radii in Mpc/h"
        )
    if len(radii.angles) == 1 and radii.values[-1] < min(radii.values[:-1], default=0):  # as in 1,2,5arcmin
        warn(f"only the radius {radii.angles[0]} has a unit, so the others are in degrees; give each its unit")
    return radii.values


def radii_from(settings: Settings) -> tuple[float, ...]:
    """The cell radii, in h⁻¹Mpc or degrees. click cannot require --radii, since the survey file may give them."""
    if settings.radii is None:
        raise InputError("no cell radii are given; add --radii, such as --radii 1,2,4,8")
    return settings.radii


def is_flagged(context: click.Context, key: str) -> bool:
    """Whether the option is on the command line itself, and not from a default or the survey file."""
    return context.get_parameter_source(key) == ParameterSource.COMMANDLINE


def _converted(parameter: click.Parameter, value: object, path: Path, context: click.Context) -> object:
    """A value of the survey file at `path`, checked and converted as if it were typed on the command line."""
    words = [str(each) for each in (value if isinstance(value, list) else [value])]
    if parameter.name in _FILES:
        words = [str(path.parent / Path(word).expanduser()) for word in words]
    takes_several = parameter.multiple or parameter.nargs == -1
    try:
        return parameter.type_cast_value(context, words if takes_several else ",".join(words))
    except click.BadParameter as error:
        raise InputError(f"{printable(path)}: {parameter.name}: {error.message}") from None


def _all_keys(command: click.Command) -> set[str]:
    """The names of the options and arguments of `command` and of all the commands below it."""
    below = command.commands.values() if isinstance(command, click.Group) else ()
    return {str(parameter.name) for parameter in command.params}.union(*map(_all_keys, below))
