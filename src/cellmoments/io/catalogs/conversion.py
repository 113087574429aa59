"""The columns of one table, or of a run of its rows, put in the package's units."""

from dataclasses import dataclass, field, replace

import numpy as np

from cellmoments.base.arrays import Array
from cellmoments.base.choices import AXES
from cellmoments.base.messages import InputError, listed
from cellmoments.base.unit_names import unit_of
from cellmoments.io.catalogs import angles, simulations
from cellmoments.io.catalogs.lengths import Lengths, lengths_of
from cellmoments.io.catalogs.part import Part
from cellmoments.io.catalogs.plan import Plan
from cellmoments.io.tables.column import Column, Form
from cellmoments.io.tables.equinox import ICRS
from cellmoments.io.tables.simulation import Simulation
from cellmoments.io.tables.source import Source, Wanted, common_length
from cellmoments.survey.catalog import CUT_BY_CONDITION
from cellmoments.survey.ledger import joined_counts
from cellmoments.survey.origin import Shift


@dataclass
class Converted:
    """All the rows, before any is cut or checked."""

    part: Part
    kept: dict[str, Column]  # to pass on unchanged
    computed: dict[str, Array] = field(default_factory=dict)  # the values of the formulas, by role
    columns: dict[str, Column] = field(default_factory=dict)  # by role, if the part has rows
    angle_unit: str | None = None


def converted(plan: Plan, columns: dict[Wanted, Column]) -> Converted:
    """Convert the `columns` that were read by the plan, and use them up."""
    return _Conversion(plan, columns).result()


def bare_positions(plan: Plan, rows: Source) -> tuple[Array, Lengths]:
    """The positions of some `rows` in h⁻¹Mpc, neither cut nor shifted, and how they were converted."""
    wanted = [Wanted(name, Form.FLOATS) for name in plan.names["positions"]]
    return _Conversion(plan, dict(zip(wanted, rows.read_as(wanted)))).bare_positions()


class _Conversion:
    def __init__(self, plan: Plan, columns: dict[Wanted, Column]) -> None:
        self._plan = plan
        self._columns = columns
        self._inherited = list(plan.inherited)
        self._remarks = [] if plan.frame == "equatorial" else [plan.frame]

    def result(self) -> Converted:
        plan = self._plan
        part = plan.blank_part()
        part.rows = common_length({len(column.values) for column in self._columns.values()})
        result = Converted(part, {each.name: self._columns[each] for each in plan.kept})
        if not part.rows:
            return result
        result.computed = {role: each.values(self._columns) for role, each in plan.formulas.items()}
        wanted_rows = result.computed.get("where", slice(None))
        for role in ("where", "split"):
            if role in plan.formulas:
                part.suspects += plan.formulas[role].suspects(self._columns, result.computed[role], wanted_rows)
        cut = int(np.count_nonzero(~result.computed["where"])) if "where" in plan.formulas else 0
        part.left_out = joined_counts([{CUT_BY_CONDITION: cut}])
        if cut == part.rows:
            return result
        if plan.epoch and part.simulation:
            part.epochs = np.unique(self._columns[plan.epoch].values[wanted_rows])
            if len(part.epochs) > 1:  # which `check_whole` refuses, once it has them all
                return result
            part.simulation = simulations.at_epoch(part.simulation, part.epochs[0])
        self._fill(result, wanted_rows)
        return result

    def bare_positions(self) -> tuple[Array, Lengths]:
        columns = {"positions": self._column_for("positions", None)}
        lengths = self._convert_lengths(columns, "positions", self._plan.source.simulation)
        return columns["positions"].values, lengths

    def _fill(self, result: Converted, wanted_rows: Array | slice) -> None:
        """Give the result its columns, and its part the units and the description."""
        part = result.part
        angle_unit = self._angle_unit()
        columns = {role: self._column_for(role, angle_unit) for role in self._plan.names}
        self._columns.clear()
        part.columns = self._plan.names
        part.units = {role: column.unit for role, column in columns.items()}
        if "ra" in columns and self._plan.frame == "equatorial" and self._convert_equinox(columns, angle_unit):
            angle_unit = None
        for role in columns.keys() & {"positions", "distance"}:
            part.lengths = self._convert_lengths(columns, role, part.simulation)
        if "positions" in columns and part.simulation and part.simulation.scale_factor:
            self._remarks.append(f"{part.simulation.code}, at redshift {1 / part.simulation.scale_factor - 1:.4g}")
        if "velocities" in columns:
            part.shift = self._shift(columns["positions"].values, columns.pop("velocities"), part, wanted_rows)
        part.description = self._plan.description(self._remarks, self._inherited)
        result.columns = columns
        result.angle_unit = angle_unit

    def _floats(self, name: str) -> Column:
        return self._columns[Wanted(name, Form.FLOATS)]

    def _angle_unit(self) -> str | None:
        """The unit that the user states for the angles. Randoms and places that state none take the catalog's."""
        request = self._plan.request
        angle = self._floats(self._plan.names["ra"][0]) if "ra" in self._plan.names else None
        if request.angle_unit or not (request.of_catalog and request.of_catalog.angle_unit and angle):
            return request.angle_unit
        if unit_of(angle) or angle.sexagesimal or len(self._plan.names["ra"]) > 1:
            return None
        self._inherited.append("angle_unit")
        return request.of_catalog.angle_unit

    def _column_for(self, role: str, angle_unit: str | None) -> Column:
        """The values of a role as one column with its unit: x, y and z are stacked, and an angle's parts added."""
        group = self._plan.names[role]
        parts = [self._floats(name) for name in group]
        if self._plan.source.unit_in_role and role in ("positions", "velocities"):
            in_role = (self._plan.source.unit_in_role(name, role) for name in group)
            parts = [replace(part, unit=unit or part.unit) for part, unit in zip(parts, in_role)]
        if role not in ("ra", "dec") and any(part.sexagesimal for part in parts):
            raise InputError(f"column {listed(group)} is written like an angle; name another column for {role}")
        if len(parts) == 1:
            return angles.with_angle_unit(parts[0], role == "ra" and self._plan.frame == "equatorial", angle_unit)
        if role == "positions":
            if len({part.unit for part in parts}) > 1:
                raise InputError(f"the columns {listed(group)} differ in unit; give them one")
            return Column(np.column_stack([part.values for part in parts]), parts[0].unit)
        signs = angles.sign_columns(self._plan.source, self._plan.names) if role == "dec" else []
        return angles.joined_angle(role, dict(zip(group, parts)), self._floats(signs[0]) if signs else None)

    def _convert_equinox(self, columns: dict[str, Column], angle_unit: str | None) -> bool:
        """Replace "ra" and "dec" in `columns` by ICRS degrees if they are of another system, and say whether so."""
        system = angles.system_of(self._plan.source, self._plan.names["ra"][0])
        if system != ICRS:
            columns["ra"], columns["dec"] = angles.converted(columns["ra"], columns["dec"], system, angle_unit)
            self._remarks.append(f"converted from {system}")
        return system != ICRS

    def _convert_lengths(self, columns: dict[str, Column], role: str, simulation: Simulation | None) -> Lengths:
        """Replace the column of this role by plain numbers in h⁻¹Mpc, and return how they were converted."""
        lengths = lengths_of(columns[role], self._plan.names[role][0], role, simulation, self._plan.request)
        columns[role] = Column(columns[role].values)
        if lengths.factor != 1:
            columns[role].values *= lengths.factor
            self._remarks.append(f"lengths times {lengths.factor:.6g} for Mpc/h")
        return lengths

    def _shift(self, positions: Array, velocities: Column, part: Part, rows: Array | slice) -> Shift:
        """Move the positions into redshift space in place, and return the range that the wanted `rows` had before."""
        axis = str(self._plan.request.shifted_axis)
        if positions.shape[1:] != (3,) or velocities.values.shape[1:] not in ((), (3,)):
            raise InputError("the positions or the velocities are not three numbers a row; name other columns")
        before = positions[rows, AXES.index(axis)]
        is_valid = np.isfinite(before)
        shift = Shift(axis, before.min(where=is_valid, initial=np.inf), before.max(where=is_valid, initial=-np.inf))
        sides = part.lengths.box.sides if part.lengths and part.lengths.box else None
        words = simulations.shift_to_redshift_space(positions, velocities, part.simulation, sides, self._plan.request)
        self._remarks.append(words)
        return shift
