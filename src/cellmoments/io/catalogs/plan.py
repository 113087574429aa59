"""The columns that a request needs of one table."""

from cellmoments.base.messages import InputError, listed
from cellmoments.io.catalogs import advice, angles, inheritance, simulations
from cellmoments.io.catalogs.columns import place_columns
from cellmoments.io.catalogs.formulas import Formula
from cellmoments.io.catalogs.part import Part
from cellmoments.io.catalogs.request import Request, names_in
from cellmoments.io.tables.column import Column, Form
from cellmoments.io.tables.source import Source, Wanted


class Plan:
    """Finds the columns from a table's header, and reads none. Messages call its file `name`."""

    def __init__(self, source: Source, request: Request, name: str) -> None:
        request, self.inherited = inheritance.completed(request, source)
        self.source = source
        self.request = request
        self.name = name
        self.names, self.frame = place_columns(source, request)  # by role
        if request.mag is not None:
            self.names["mag"] = [source.required(request.mag)]
        if request.shifted_axis:
            self.names["velocities"] = [simulations.velocity_column(source, request, self.names.get("positions", []))]
        elif request.velocity:
            raise InputError("`velocity` serves only to move positions; add `redshift_space`, or leave it out")
        self.formulas = {role: Formula(source, role, text) for role, text in request.formulas.items()}
        self.kept = [Wanted(source.required(name), Form.STORED) for name in names_in(request.keep)]
        self._advise_on_weights()
        epoch_column = source.simulation and source.simulation.epoch_column
        self.epoch = Wanted(source.required(epoch_column), Form.NUMBERS) if epoch_column else None
        self.wanted = self._wanted()

    def read(self, rows: Source) -> dict[Wanted, Column]:
        """All the columns in one pass, from the table or from one of its runs."""
        return dict(zip(self.wanted, rows.read_as(self.wanted)))

    def blank_part(self) -> Part:
        return Part(self.name, self.source.label, self.source.simulation)

    def masses(self) -> tuple[float, float] | None:
        """As in `Part`."""
        return self.source.mass_range() if self.source.mass_range and self.request.weight is None else None

    def description(self, remarks: list[str], inherited: list[str]) -> str:
        """The format, the `remarks` on conversions and the columns of each role, in words for the user."""
        formulas = self.request.formulas
        roles = [f"{role} = {listed(names)}" for role, names in self.names.items()]
        roles += [f"{role} = {text}" for role, text in formulas.items()]
        if self.request.randoms:
            if not self.names.keys() & {"z", "cz", "distance", "positions"}:
                roles.append("no redshift")
            if "weight" not in formulas:
                roles.append("no weight")
        taken = [f"from the catalog's options: {listed(inherited)}"] if inherited else []
        return "; ".join([self.source.kind, *remarks, ", ".join(roles), *taken])

    def _advise_on_weights(self) -> None:
        request = self.request
        if "weight" in self.formulas:
            advice.on_weight([each.name for each in self.formulas["weight"].wanted.values()])
        elif request.weight is None and (request.of_catalog or not request.randoms):
            advice.on_unused_weights(self.source, "the randoms'" if request.randoms else "the")

    def _wanted(self) -> list[Wanted]:
        """The columns of every role, of the epoch, of the formulas and of `keep`."""
        names = [name for group in self.names.values() for name in group]
        if len(set(names)) < len(names):
            raise InputError(f"one column is named for two things ({listed(names)}); name another")
        names += angles.sign_columns(self.source, self.names)
        wanted = [Wanted(name, Form.FLOATS) for name in names]
        wanted += [self.epoch] if self.epoch else []
        wanted += [each for formula in self.formulas.values() for each in formula.wanted.values()]
        return list(dict.fromkeys(wanted + self.kept))
