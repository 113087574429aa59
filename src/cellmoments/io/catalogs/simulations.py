"""What is particular to a simulation: its epoch, and redshift space."""

from dataclasses import replace

import numpy as np

from cellmoments.base import limits, units
from cellmoments.base.arrays import Array
from cellmoments.base.checks import checked_choice, checked_number
from cellmoments.base.choices import AXES
from cellmoments.base.messages import InputError, listed
from cellmoments.io.catalogs.request import Request, names_in
from cellmoments.io.tables.column import Column
from cellmoments.io.tables.names import plain
from cellmoments.io.tables.simulation import Simulation, expansion_rate
from cellmoments.io.tables.source import MissingColumnError, Source

_HUBBLE_RATE = 100.0  # km/s for each h⁻¹Mpc
_SAME = 0.01  # the share by which a given number may differ from the header's


def agreed_hubble(simulation: Simulation | None, given: float | None) -> float | None:
    """h from the header, or else as the user has `given` it. It is an error if the two differ."""
    own = simulation.hubble if simulation else None
    if own and given and abs(given / own - 1) > _SAME:
        raise InputError(f"its header gives h = {own:g}, and not {given:g}; leave out `hubble`")
    return own or given


def require_one_epoch(simulation: Simulation, epochs: Array) -> None:
    """Refuse wanted rows of several distinct `epochs`. A merger tree lists the haloes of all epochs together."""
    if len(epochs) > 1:
        example = f"{simulation.epoch_column} == {epochs[-1]:.8g}"
        raise InputError(f'its haloes are of {len(epochs):,} epochs; choose one, as with `where="{example}"`')


def at_epoch(simulation: Simulation, epoch: float) -> Simulation:
    """The simulation with the scale factor of the rows that have this value in its column of epochs."""
    if simulation.epoch_column == "scale":
        return replace(simulation, scale_factor=float(epoch) if epoch > 0 else None)
    scales: dict[float, float] = dict(enumerate(simulation.snapshot_scales))
    return replace(simulation, scale_factor=scales.get(epoch))


def velocity_names(source: Source, axis: str) -> list[str]:
    """The columns with a usual name for the velocity along `axis`, or for all three."""
    spellings = f"v{axis}", f"vel{axis}", f"velocity{axis}"
    return [name for name in source.names if plain(name) in spellings] or source.usual("velocities")


def velocity_column(source: Source, request: Request, positions: list[str]) -> str:
    """The name of the column with the velocity along the shifted axis, or with all three components.

    `positions` are the names of the columns of positions, and are empty for a catalog on the sky.
    """
    axis = checked_choice(request.shifted_axis, "the axis of redshift space", AXES)
    if not positions:
        raise InputError("`redshift_space` is for positions in a box, and redshifts are in redshift space already")
    given = names_in(request.velocity)
    if len(given) not in (0, 1, 3):
        raise InputError(f"`velocity` is {listed(given)}; name three columns, or one: a vector, or that along {axis}")
    if given:
        return [source.required(name) for name in given][AXES.index(axis) if len(given) == 3 else 0]
    matching = source.named(f"{positions[0]}Velocity")  # as SOAP names them
    found = [matching] if matching else velocity_names(source, axis)
    if not found:
        raise MissingColumnError(
            f"no column has a usual name for the velocity along {axis}; "
            f"name it with `velocity`, from {listed(source.names, 40)}"
        )
    return found[0]


def shift_to_redshift_space(
    positions: Array, velocities: Column, simulation: Simulation | None, sides: Array | None, request: Request
) -> str:
    """Add v / (a H(a)) to the positions along the requested axis, in place, and return what was done in words.

    The positions are wrapped into the box if its `sides` are known. Both are in h⁻¹Mpc.
    """
    axis = AXES.index(str(request.redshift_space))
    speeds = units.in_km_per_s(velocities, "the velocity")
    scale_factor, rate = _epoch(simulation or Simulation(""), request)
    positions[:, axis] += (speeds if speeds.ndim == 1 else speeds[:, axis]) / (scale_factor * _HUBBLE_RATE * rate)
    if sides is not None:
        with np.errstate(invalid="ignore"):  # the catalog reports an infinite value
            positions[:, axis] %= sides[axis]
    return f"in redshift space along {AXES[axis]}, with a = {scale_factor:.4g} and H = {100 * rate:.4g} h km/s/Mpc"


def _epoch(simulation: Simulation, request: Request) -> tuple[float, float]:
    """The scale factor a and the expansion rate H / H0, from the header or else from the request."""
    scale_factor = simulation.scale_factor
    if request.box_redshift is not None:
        given = 1 / (1 + checked_number(request.box_redshift, "the box's redshift", 0, 10 * limits.MAX_REDSHIFT))
        scale_factor = _agreed("scale factor", scale_factor, given, "`box_redshift`")
    if scale_factor is None:
        raise InputError("the file does not give its redshift, which redshift space needs; give `box_redshift`")
    omega_m = simulation.omega_m
    if request.omega_m is not None:
        omega_m = _agreed("Omega_m", omega_m, checked_number(request.omega_m, "omega_m", 0.01, 1), "`omega_m`")
    if simulation.expansion_rate or abs(scale_factor - 1) < 1e-9:
        return scale_factor, simulation.expansion_rate or 1.0
    if not omega_m:
        raise InputError("the file does not give its cosmology, which redshift space needs; give `omega_m`")
    omega_lambda = 1 - omega_m if simulation.omega_lambda is None else simulation.omega_lambda
    return scale_factor, expansion_rate(scale_factor, omega_m, omega_lambda)


def _agreed(name: str, own: float | None, given: float, argument: str) -> float:
    """The header's `own` value, or else the one `given` as `argument`. It is an error if the two differ."""
    if own and abs(given / own - 1) > _SAME:
        raise InputError(f"its header gives the {name} {own:.4g}, and not {given:.4g}; leave out {argument}")
    return own or given
