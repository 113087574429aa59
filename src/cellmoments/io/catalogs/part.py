"""One table of a catalog, read into the package's units."""

from dataclasses import dataclass, field, replace

import numpy as np

from cellmoments.base.arrays import Array
from cellmoments.base.choices import AXES
from cellmoments.base.messages import InputError, listed
from cellmoments.base.unit_names import unit_of
from cellmoments.io.catalogs import advice, angles, inheritance, simulations
from cellmoments.io.catalogs.columns import place_columns
from cellmoments.io.catalogs.formulas import Formula
from cellmoments.io.catalogs.lengths import Lengths, lengths_of
from cellmoments.io.catalogs.request import Request, names_in
from cellmoments.io.tables.column import Column, Form
from cellmoments.io.tables.equinox import ICRS
from cellmoments.io.tables.simulation import Simulation
from cellmoments.io.tables.source import Source, Wanted
from cellmoments.survey.catalog import CUT_BY_CONDITION, Catalog
from cellmoments.survey.ledger import Ledger
from cellmoments.survey.origin import Shift


@dataclass
class Part:
    """The share of a catalog that one table gives, with what its file says of itself."""

    name: str  # of its file
    label: str  # of its table
    ledger: Ledger
    simulation: Simulation | None
    kept: dict[str, Column]  # to pass on unchanged
    masses: tuple[float, float] | None  # the lowest and highest of its particles' masses, unless they are weighted
    # The other fields are filled in only if a row meets the condition.
    catalog: Catalog | None = None
    columns: dict[str, list[str]] = field(default_factory=dict)  # the names of those read, by role
    units: dict[str, str] = field(default_factory=dict)  # their units, by role
    lengths: Lengths | None = None
    shift: Shift | None = None
    split: Array | None = None  # as in `Origin`
    description: str = ""  # of the format and the columns


def read_part(source: Source, request: Request, name: str) -> Part:
    """Read one table as the request asks. Messages call its file `name`."""
    return _Reader(source, request).part(name)


class _Reader:
    """Finds and reads the columns that a request needs of one table. `part` then converts them, and uses them up."""

    def __init__(self, source: Source, request: Request) -> None:
        request, self._inherited = inheritance.completed(request, source)
        self._source = source
        self._request = request
        self._names, self._frame = place_columns(source, request)
        self._remarks = [] if self._frame == "equatorial" else [self._frame]
        if request.mag is not None:
            self._names["mag"] = [source.required(request.mag)]
        if request.shifted_axis:
            self._names["velocities"] = [simulations.velocity_column(source, request, self._names.get("positions", []))]
        elif request.velocity:
            raise InputError("`velocity` serves only to move positions; add `redshift_space`, or leave it out")
        self._formulas = {role: Formula(source, role, text) for role, text in request.formulas.items()}
        self._kept = [source.required(name) for name in names_in(request.keep)]
        self._advise_on_weights()
        self._columns = self._read()

    def _advise_on_weights(self) -> None:
        request = self._request
        if "weight" in self._formulas:
            advice.on_weight([each.name for each in self._formulas["weight"].wanted.values()])
        elif request.weight is None and (request.of_catalog or not request.randoms):
            advice.on_unused_weights(self._source, "the randoms'" if request.randoms else "the")

    def _read(self) -> dict[Wanted, Column]:
        """Read in one pass the columns of every role, of the epoch, of the formulas and of `keep`."""
        names = [name for group in self._names.values() for name in group]
        if len(set(names)) < len(names):
            raise InputError(f"one column is named for two things ({listed(names)}); name another")
        names += angles.sign_columns(self._source, self._names)
        simulation = self._source.simulation
        wanted = [Wanted(name, Form.FLOATS) for name in names]
        if simulation and simulation.epoch_column:
            wanted.append(Wanted(self._source.required(simulation.epoch_column), Form.NUMBERS))
        wanted += [each for formula in self._formulas.values() for each in formula.wanted.values()]
        wanted += [Wanted(name, Form.STORED) for name in self._kept]
        return dict(zip(wanted, self._source.read_as(wanted)))

    def part(self, name: str) -> Part:
        source = self._source
        rows = len(next(iter(self._columns.values())).values)
        if len(lengths := {len(column.values) for column in self._columns.values()}) > 1:
            raise InputError(
                f"its columns differ in length ({listed(sorted(lengths))}); give one value for each galaxy"
            )
        part = Part(
            name=name,
            label=source.label,
            ledger=Ledger(rows),
            simulation=source.simulation,
            kept={name: self._columns[Wanted(name, Form.STORED)] for name in self._kept},
            masses=source.mass_range() if source.mass_range and self._request.weight is None else None,
        )
        formulas = dict(self._formulas)
        split = formulas.pop("split", None)
        computed = {role: each.values(self._columns) for role, each in formulas.items()} if rows else {}
        if not rows or not np.any(computed.get("where", True)):
            return replace(part, ledger=part.ledger.without(np.ones(rows, bool), CUT_BY_CONDITION))
        if split:
            part.split = split.truths(self._columns, computed.get("where", slice(None)))
        self._fill(part, computed)
        return part

    def _fill(self, part: Part, computed: dict[str, Array]) -> None:
        """Give the part its catalog, units and description. `computed` are the values of the formulas, by role."""
        wanted_rows = computed.get("where", slice(None))
        if part.simulation and part.simulation.epoch_column:
            epochs = self._columns[Wanted(self._source.required(part.simulation.epoch_column), Form.NUMBERS)]
            part.simulation = simulations.at_one_epoch(part.simulation, epochs.values[wanted_rows])
        angle_unit = self._angle_unit()
        columns = {role: self._column_for(role, angle_unit) for role in self._names}
        self._columns.clear()
        part.columns = self._names
        part.units = {role: column.unit for role, column in columns.items()}
        if "ra" in columns and self._frame == "equatorial" and self._convert_equinox(columns, angle_unit):
            angle_unit = None
        for role in columns.keys() & {"positions", "distance"}:
            part.lengths = self._convert_lengths(columns, role, part.simulation)
        if "positions" in columns and part.simulation and part.simulation.scale_factor:
            self._remarks.append(f"{part.simulation.code}, at redshift {1 / part.simulation.scale_factor - 1:.4g}")
        if "velocities" in columns:
            part.shift = self._shift(columns["positions"].values, columns.pop("velocities"), part, wanted_rows)
        part.catalog = Catalog(
            columns.get("ra"),
            columns.get("dec"),
            z=columns.get("z"),
            cz=columns.get("cz"),
            distance=columns.get("distance"),
            positions=columns.get("positions"),
            mag=columns.get("mag"),
            weight=computed.get("weight"),
            where=computed.get("where"),
            rank=computed.get("rank"),
            frame=self._frame,
            angle_unit=angle_unit,
            drop_invalid=self._request.drop_invalid,
        )
        part.ledger = part.catalog.ledger
        part.description = self._description()

    def _floats(self, name: str) -> Column:
        return self._columns[Wanted(name, Form.FLOATS)]

    def _angle_unit(self) -> str | None:
        """The unit that the user states for the angles. Randoms and places that state none take the catalog's."""
        request = self._request
        angle = self._floats(self._names["ra"][0]) if "ra" in self._names else None
        if request.angle_unit or not (request.of_catalog and request.of_catalog.angle_unit and angle):
            return request.angle_unit
        if unit_of(angle) or angle.sexagesimal or len(self._names["ra"]) > 1:
            return None
        self._inherited.append("angle_unit")
        return request.of_catalog.angle_unit

    def _column_for(self, role: str, angle_unit: str | None) -> Column:
        """The values of a role as one column with its unit: x, y and z are stacked, and an angle's parts added."""
        group = self._names[role]
        parts = [self._floats(name) for name in group]
        if self._source.unit_in_role and role in ("positions", "velocities"):
            in_role = (self._source.unit_in_role(name, role) for name in group)
            parts = [replace(part, unit=unit or part.unit) for part, unit in zip(parts, in_role)]
        if role not in ("ra", "dec") and any(part.sexagesimal for part in parts):
            raise InputError(f"column {listed(group)} is written like an angle; name another column for {role}")
        if len(parts) == 1:
            return angles.with_angle_unit(parts[0], role == "ra" and self._frame == "equatorial", angle_unit)
        if role == "positions":
            if len({part.unit for part in parts}) > 1:
                raise InputError(f"the columns {listed(group)} differ in unit; give them one")
            return Column(np.column_stack([part.values for part in parts]), parts[0].unit)
        signs = angles.sign_columns(self._source, self._names) if role == "dec" else []
        return angles.joined_angle(role, dict(zip(group, parts)), self._floats(signs[0]) if signs else None)

    def _convert_equinox(self, columns: dict[str, Column], angle_unit: str | None) -> bool:
        """Replace "ra" and "dec" in `columns` by ICRS degrees if they are of another system, and say whether so."""
        system = angles.system_of(self._source, self._names["ra"][0])
        if system != ICRS:
            columns["ra"], columns["dec"] = angles.converted(columns["ra"], columns["dec"], system, angle_unit)
            self._remarks.append(f"converted from {system}")
        return system != ICRS

    def _convert_lengths(self, columns: dict[str, Column], role: str, simulation: Simulation | None) -> Lengths:
        """Replace the column of this role by plain numbers in h⁻¹Mpc, and return how they were converted."""
        lengths = lengths_of(columns[role], self._names[role][0], role, simulation, self._request)
        columns[role] = Column(columns[role].values)
        if lengths.factor != 1:
            columns[role].values *= lengths.factor
            self._remarks.append(f"lengths times {lengths.factor:.6g} for Mpc/h")
        return lengths

    def _shift(self, positions: Array, velocities: Column, part: Part, rows: Array | slice) -> Shift:
        """Move the positions into redshift space in place, and return the range that the wanted `rows` had before."""
        axis = str(self._request.shifted_axis)
        if positions.shape[1:] != (3,) or velocities.values.shape[1:] not in ((), (3,)):
            raise InputError("the positions or the velocities are not three numbers a row; name other columns")
        before = positions[rows, AXES.index(axis)]
        is_valid = np.isfinite(before)
        shift = Shift(axis, before.min(where=is_valid, initial=np.inf), before.max(where=is_valid, initial=-np.inf))
        sides = part.lengths.box.sides if part.lengths and part.lengths.box else None
        words = simulations.shift_to_redshift_space(positions, velocities, part.simulation, sides, self._request)
        self._remarks.append(words)
        return shift

    def _description(self) -> str:
        """The format, the conversions and the columns of each role, in words for the user."""
        formulas = self._request.formulas
        roles = [f"{role} = {listed(names)}" for role, names in self._names.items()]
        roles += [f"{role} = {text}" for role, text in formulas.items()]
        if self._request.randoms:
            if not self._names.keys() & {"z", "cz", "distance", "positions"}:
                roles.append("no redshift")
            if "weight" not in formulas:
                roles.append("no weight")
        inherited = [f"from the catalog's options: {listed(self._inherited)}"] if self._inherited else []
        return "; ".join([self._source.kind, *self._remarks, ", ".join(roles), *inherited])
