"""The unit of a table's lengths, and of its simulation's box."""

from typing import NamedTuple

import numpy as np

from cellmoments.base import units
from cellmoments.base.checks import checked_hubble
from cellmoments.base.messages import InputError, warn
from cellmoments.base.unit_names import unit_of
from cellmoments.io.catalogs import advice, simulations
from cellmoments.io.catalogs.request import Request
from cellmoments.io.tables.column import Column
from cellmoments.io.tables.simulation import Simulation
from cellmoments.survey.catalog import length_factor
from cellmoments.survey.origin import HeaderBox

_MOST_KILOPARSECS = 5000.0  # no box or survey is smaller, and few in megaparsecs are larger


class Lengths(NamedTuple):
    factor: float  # from the table's unit to h⁻¹Mpc
    is_known: bool  # whether the file or the user states that unit
    box: HeaderBox | None
    largest: float = np.nan  # of the lengths, if they are taken to be in the catalog's kiloparsecs

    def require_large_enough(self, request: Request) -> None:
        """Refuse a whole table's lengths if they are too small for the unit that they take from the catalog."""
        if request.of_catalog and self.largest < _MOST_KILOPARSECS:
            unit = request.of_catalog.length_unit
            raise InputError(
                f"its lengths have no unit, and are too small for the catalog's {unit}; give `length_unit`"
            )


def lengths_of(column: Column, name: str, role: str, simulation: Simulation | None, request: Request) -> Lengths:
    """How to convert the column `name`, whose `role` is "positions" or "distance", and the header's box."""
    has_box = simulation is not None and simulation.sides is not None
    stated = request.length_unit or None
    largest = np.nan
    if not (stated or unit_of(column)):
        stated = _unstated_unit(name, has_box, request)
        if stated and stated.startswith("kpc"):
            largest = np.fmax.reduce(np.abs(column.values), axis=None, initial=np.nan)
    is_known = bool(unit_of(column) or stated)
    hubble = simulations.agreed_hubble(simulation, checked_hubble(request.hubble)) if is_known else None
    factor = length_factor(column, role, stated, hubble)
    if not (simulation and simulation.sides and role == "positions"):
        return Lengths(factor, is_known, None, largest)
    sides = np.array(simulation.sides)
    of_box = factor
    if unit_of(column) and simulation.length_unit:  # positions may be physical, and the box never is
        of_box = units.factor_to_mpc_over_h(simulation.length_unit, "the box", hubble)
    return Lengths(factor, is_known, HeaderBox(sides, of_box * sides if is_known else None), largest)


def _unstated_unit(name: str, has_box: bool, request: Request) -> str | None:
    """The unit to assume where neither the file nor the user states one. None stands for h⁻¹Mpc."""
    if request.of_catalog and (unit := request.of_catalog.length_unit):
        return _unit_of_catalog(unit)
    if has_box and request.hubble:
        raise InputError("the snapshot does not state its unit of length, and h does not settle it; give `length_unit`")
    if has_box:
        warn("the snapshot does not state its unit of length, which is taken as Mpc/h; give `length_unit`")
    elif request.hubble:
        warn(f'{name} has no unit, and with `hubble` is taken as Mpc; confirm or change that with `length_unit="Mpc"`')
        return "Mpc"
    else:
        advice.on_length(name)
    return None


def _unit_of_catalog(unit: str) -> str:
    """The catalog's `unit`, for randoms or places that state none."""
    if unit != "Mpc/h":
        warn(f'lengths without a unit are taken as the catalog\'s; confirm or change that with `length_unit="{unit}"`')
    return unit
