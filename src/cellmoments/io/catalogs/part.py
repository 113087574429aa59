"""What one table adds to a catalog, apart from its rows."""

from dataclasses import dataclass, field, replace

import numpy as np

from cellmoments.base.arrays import Array
from cellmoments.io.catalogs import simulations
from cellmoments.io.catalogs.lengths import Lengths
from cellmoments.io.catalogs.placeholders import Suspects, joined_suspects
from cellmoments.io.catalogs.request import Request
from cellmoments.io.tables.simulation import Simulation
from cellmoments.io.tables.typed import joined
from cellmoments.survey.ledger import joined_counts
from cellmoments.survey.origin import Shift, joined_shifts


@dataclass
class Part:
    """What is known of one table of a catalog, or of a run of its rows. It holds nothing for each row."""

    name: str  # of its file
    label: str  # of its table
    simulation: Simulation | None
    masses: tuple[float, float] | None = None  # the lowest and highest of its particles', unless they are weighted
    rows: int = 0
    left_out: dict[str, int] = field(default_factory=dict)
    suspects: list[Suspects] = field(default_factory=list)
    epochs: Array = field(default_factory=lambda: np.empty(0))  # the distinct ones of the rows that meet the condition
    # The other fields are filled in only if a row meets the condition.
    columns: dict[str, list[str]] = field(default_factory=dict)  # the names of those read, by role
    units: dict[str, str] = field(default_factory=dict)  # their units, by role
    lengths: Lengths | None = None
    shift: Shift | None = None
    description: str = ""  # of the format and the columns

    @property
    def has_rows(self) -> bool:
        """Whether a row meets the condition."""
        return bool(self.columns)

    def then(self, later: "Part") -> "Part":
        """Together with the run of the same table that follows it."""
        lengths = self.lengths or later.lengths
        if self.lengths and later.lengths:
            lengths = self.lengths._replace(largest=np.fmax(self.lengths.largest, later.lengths.largest))
        return replace(
            self if self.has_rows else later,
            masses=self.masses or later.masses,
            rows=self.rows + later.rows,
            left_out=joined_counts([self.left_out, later.left_out]),
            suspects=joined_suspects([*self.suspects, *later.suspects]),
            epochs=np.unique(joined([self.epochs, later.epochs])),
            lengths=lengths,
            shift=joined_shifts([self.shift, later.shift]),
        )

    def check_whole(self, request: Request) -> None:
        """The checks that need all the rows of the table."""
        for each in self.suspects:
            each.warn_if_placeholders()
        if self.simulation:
            simulations.require_one_epoch(self.simulation, self.epochs)
        if self.lengths:
            self.lengths.require_large_enough(request)
