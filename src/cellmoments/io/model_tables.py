"""Tables of a clustering model: ξ(r) or P(k)."""

from cellmoments.base.arrays import Array
from cellmoments.base.checks import checked_hubble
from cellmoments.base.units import in_mpc_over_h
from cellmoments.io.files import PathLike
from cellmoments.io.tables.opening import open_table

# The two columns of each kind of model, and the power of length that each is.
_MODEL_COLUMNS = {"xi": {"r": 1, "xi": 0}, "pk": {"k": -1, "P": 3}}


def read_model_table(path: PathLike, kind: str, hubble: float | None = None) -> list[Array]:
    """The columns r and ξ of a table of `kind` "xi", or k and P of one of "pk", in powers of h⁻¹Mpc."""
    powers = _MODEL_COLUMNS[kind]
    with open_table(path) as source:
        columns = source.read(source.only_two(" and ".join(powers)))
        hubble = checked_hubble(hubble)
        return [in_mpc_over_h(each, f"its {name}", hubble, powers[name]) for each, name in zip(columns, powers)]
