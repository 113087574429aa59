"""What an ensemble keeps of the four tables of its mocks, and the intervals that follow."""

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from cellmoments.base.arrays import Array
from cellmoments.base.messages import InputError
from cellmoments.statistics.cross.layouts import prefix_of
from cellmoments.statistics.errors.intervals import LEVELS, Outcomes

if TYPE_CHECKING:
    from cellmoments.statistics.cross.densities import Densities

# These tables' intervals come from each mock's deviation from the truth over its own error, as those of one tracer's
# moments do. The others' come from its plain deviation from the mocks' mean, as those of P_N do: their errors are 1.
IN_OWN_ERRORS = ("moments", "bias")

_RANGES = {"at_least": (0, 1), "excess": (0, np.inf), "overdensity_1": (-1, np.inf), "overdensity_2": (-1, np.inf)}


@dataclass(frozen=True)
class KeptTable:
    """One table of every mock."""

    name: str
    keys: dict[str, Array]  # the columns that tell the rows apart
    outcomes: dict[str, Outcomes]  # by quantity, as (mock, row)
    densities: "Densities"  # that the mocks were thinned to

    def up_to(self, kmax: int | None, max_count: int | None) -> "KeptTable":
        """The rows of these options, where the table has them. None stands for all that were kept."""
        if self.name == "moments" and kmax is not None:
            return self._rows_up_to(self.keys["i"] + self.keys["j"], kmax, "kmax")
        if self.name == "neighbours" and max_count is not None:
            return self._rows_up_to(np.maximum(self.keys["N1"], self.keys["N2"]), max_count, "max_count")
        return self

    def _rows_up_to(self, sizes: Array, highest: int, option: str) -> "KeptTable":
        if highest > sizes.max():
            raise InputError(
                f"the ensemble's {self.name} end at {sizes.max()}; "
                f"give `{option}={sizes.max()}`, or make an ensemble with `{option}={highest}`"
            )
        rows = sizes <= highest
        outcomes = {
            quantity: Outcomes(each.values[:, rows], each.errors[:, rows], each.truth[rows])
            for quantity, each in self.outcomes.items()
        }
        return replace(self, keys={name: each[rows] for name, each in self.keys.items()}, outcomes=outcomes)

    def require_like(self, densities: "Densities", quantiles: int) -> None:
        """Refuse a catalog that is thinned or split otherwise than the mocks were."""
        if self.name == "splits" and quantiles != (kept := len(np.unique(self.keys["quantile"]))):
            raise InputError(
                f"the ensemble's splits have {kept} quantiles; "
                f"give `quantiles={kept}`, or make an ensemble with `quantiles={quantiles}`"
            )
        if not are_alike(densities, self.densities):
            ours, theirs = _in_words(densities), _in_words(self.densities)
            raise InputError(
                f"the ensemble's {self.name} are of another thinning than the catalog's; "
                f"give `densities={theirs}`, or make an ensemble with `densities={ours}`"
            )

    def intervals(self, quantity: str, values: Array, errors: Array) -> dict[str, Array]:
        """The columns with the ends of the intervals, for a catalog with these values and errors."""
        found = self.outcomes[quantity].columns(values, errors if self.name in IN_OWN_ERRORS else np.ones(len(values)))
        ends = (f"{end}_{level}" for level in LEVELS for end in ("low", "high"))
        lowest, highest = _RANGES.get(quantity, (-np.inf, np.inf))
        return {prefix_of(quantity) + end: np.clip(found[end], lowest, highest) for end in ends}


def are_alike(first: "Densities", second: "Densities") -> bool:
    """Whether two thinnings are the same, to the six digits that notes and messages show."""
    return bool(np.allclose([each or 0 for each in first], [each or 0 for each in second], rtol=1e-5, atol=0))


def _in_words(densities: "Densities") -> str:
    return ",".join("None" if each is None else f"{each:.6g}" for each in densities)


def kept_table(tables: dict[str, KeptTable], name: str) -> KeptTable:
    if name not in tables:
        raise InputError(
            f"the ensemble has no {name}, since some of its mocks could not be thinned as its catalog was; "
            "make one with lower `densities`, and give those here too"
        )
    return tables[name]
