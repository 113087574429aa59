"""What a caller asks of a catalog's files."""

from collections.abc import Sequence
from dataclasses import dataclass

NO_WEIGHT = "1"
NO_CUT = ("1", "true")
NO_SHIFT = "none"


@dataclass(frozen=True)
class Request:
    """The arguments of `read_catalog`."""

    ra: str | None = None
    dec: str | None = None
    z: str | None = None
    cz: str | None = None
    distance: str | None = None
    xyz: Sequence[str] | bool | None = None
    mag: str | None = None
    weight: str | None = None
    frame: str | None = None
    angle_unit: str | None = None
    hubble: float | None = None
    table: str | int | None = None
    drop_invalid: bool = False
    randoms: bool = False
    length_unit: str | None = None
    where: str | None = None
    rank: str | None = None
    redshift_space: str | None = None
    box_redshift: float | None = None
    omega_m: float | None = None
    velocity: Sequence[str] | str | None = None
    keep: Sequence[str] | str | None = None
    angular: bool = False
    is_binned: bool = False  # whether an `angular` catalog is to be cut by redshift, which is then looked for
    split: str | None = None  # the condition that parts the rows into two tracers
    of_catalog: "Request | None" = None  # for randoms, places or a second tracer: the catalog's, which fills in theirs
    is_second: bool = False  # whether it is a second tracer, which must suit all that it takes from `of_catalog`

    @property
    def formulas(self) -> dict[str, str]:
        """The expressions that are given and do something, by role: "weight", "where", "rank" and "split"."""
        weight = None if self.weight == NO_WEIGHT else self.weight
        where = None if str(self.where).strip().lower() in NO_CUT else self.where
        texts = {"weight": weight, "where": where, "rank": self.rank, "split": self.split}
        return {role: text for role, text in texts.items() if text}

    @property
    def wants_depth(self) -> bool:
        """Whether a depth is read even if its column is not named."""
        return self.is_binned or not self.angular

    @property
    def shifted_axis(self) -> str | None:
        """The axis along which positions are moved into redshift space, or None if they are not moved."""
        return None if self.redshift_space == NO_SHIFT else self.redshift_space


def names_in(given: Sequence[str] | str | None) -> list[str]:
    """The names of columns as a list, whether they are given as a sequence or as one text with commas."""
    return [name.strip() for name in given.split(",")] if isinstance(given, str) else list(given or ())
