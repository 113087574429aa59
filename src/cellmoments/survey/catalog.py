"""A galaxy catalog whose values have been checked and put in the package's units."""

import copy
from dataclasses import replace
from typing import TYPE_CHECKING, TypeGuard

import numpy as np
from numpy.typing import ArrayLike

from cellmoments.base import limits, units
from cellmoments.base.arrays import Array, bare_numbers
from cellmoments.base.checks import checked_choice, checked_hubble
from cellmoments.base.choices import ANGLE_UNITS, FRAMES, LENGTH_UNITS
from cellmoments.base.messages import InputError
from cellmoments.base.provenance import InputFile
from cellmoments.base.unit_names import spelt_unit, unit_of
from cellmoments.survey import validity
from cellmoments.survey.distances import SPEED_OF_LIGHT, Distances
from cellmoments.survey.ledger import Ledger
from cellmoments.survey.origin import Origin
from cellmoments.survey.sky import angles, frame_axes, lengths, rotated, unit_vectors

if TYPE_CHECKING:
    from astropy.coordinates import SkyCoord
    from astropy.table import Table

CUT_BY_CONDITION = "cut by the condition"


class Catalog:
    """Galaxies on the sky, or `positions` (n, 3): in a periodic box, or about an observer at the origin.

    `ra` and `dec` are longitude and latitude in `frame`, with one of `z`, `cz` (km/s) and `distance`. A SkyCoord
    may stand for both. Units of astropy, unyt and pint are honoured. Without them angles are in `angle_unit` (degrees
    by default; "hour" is for `ra` alone), and lengths in `length_unit`: h⁻¹Mpc by default, or Mpc if `hubble` gives h.
    A row with a NaN, masked or impossible value is an error, unless `drop_invalid` is set: it is then left out and
    reported. So are the rows for which `where` is false. `rank` is the column that `highest_ranked` goes by.
    """

    def __init__(
        self,
        ra: "ArrayLike | SkyCoord | None" = None,
        dec: ArrayLike | None = None,
        *,
        z: ArrayLike | None = None,
        cz: ArrayLike | None = None,
        distance: ArrayLike | None = None,
        positions: ArrayLike | None = None,
        mag: ArrayLike | None = None,
        weight: ArrayLike | None = None,
        frame: str = "equatorial",
        angle_unit: str | None = None,
        hubble: float | None = None,
        drop_invalid: bool = False,
        length_unit: str | None = None,
        where: ArrayLike | None = None,
        rank: ArrayLike | None = None,
    ) -> None:
        if is_sky_coord(ra) and dec is None:
            place = ra.icrs.spherical
            ra, dec = place.lon, place.lat
            frame = "equatorial"
        depths = sum(column is not None for column in (z, cz, distance))
        on_sky = positions is None
        if on_sky and ra is not None and dec is not None and depths <= 1:
            columns = _angles(ra, dec, angle_unit)
        elif not on_sky and ra is None and dec is None and not depths:
            columns = {}
        else:
            raise InputError("a catalog needs ra and dec with one of z, cz and distance, or else positions alone")
        if z is not None:
            columns["z"] = _redshifts(z)
        elif cz is not None:
            columns["z"] = _redshifts_of_velocities(cz)
        for name, values in (("distance", distance), ("positions", positions)):
            if values is not None:
                factor = length_factor(values, name, length_unit, hubble)
                columns[name] = bare_numbers(values, name) if factor == 1 else bare_numbers(values, name) * factor
        for name, values in (("mag", mag), ("weight", weight), ("rank", rank)):
            if values is not None:
                columns[name] = bare_numbers(values, name)
        self._columns, self.ledger = validity.valid_rows(*_wanted_rows(columns, where), drop_invalid)
        self._frame = checked_choice(frame, "frame", FRAMES)
        is_unit_stated = angle_unit or unit_of(ra)
        self.angle_doubt = ""  # why the angles may not be degrees, in words
        if on_sky and not is_unit_stated:
            self.angle_doubt = validity.angle_doubt(self.column("ra"), self.column("dec"))
        if on_sky and frame != "equatorial":
            self._point_along(self.directions())
        elif on_sky and self.column("ra").max() > 360:
            self._columns["ra"] = self.column("ra") % 360
        self.source = "arrays"
        self.inputs: tuple[InputFile, ...] = ()
        self.origin = Origin()

    def __len__(self) -> int:
        return len(next(iter(self._columns.values())))

    def __repr__(self) -> str:
        return f"Catalog of {len(self):,} rows ({', '.join(self._columns)}) from {self.source}"

    @property
    def ra(self) -> Array | None:
        """ICRS right ascension in degrees, or None."""
        return self._columns.get("ra")

    @property
    def dec(self) -> Array | None:
        """ICRS declination in degrees, or None."""
        return self._columns.get("dec")

    @property
    def z(self) -> Array | None:
        """Redshift, or None."""
        return self._columns.get("z")

    @property
    def distance(self) -> Array | None:
        """Comoving distance in h⁻¹Mpc, or None if it was not given."""
        return self._columns.get("distance")

    @property
    def positions(self) -> Array | None:
        """Positions of shape (n, 3) in h⁻¹Mpc, or None."""
        return self._columns.get("positions")

    @property
    def mag(self) -> Array | None:
        """Apparent magnitude, or None."""
        return self._columns.get("mag")

    @property
    def weight(self) -> Array | None:
        """Galaxy weight, or None."""
        return self._columns.get("weight")

    @property
    def rank(self) -> Array | None:
        """The values that `highest_ranked` goes by, or None."""
        return self._columns.get("rank")

    @property
    def rows(self) -> int:
        """The number of rows in the input, with those that are left out."""
        return self.ledger.rows

    @property
    def left_out(self) -> dict[str, int]:
        """The number of input rows that are left out, by reason."""
        return self.ledger.left_out

    @property
    def box(self) -> Array | None:
        """The sides of the periodic box in h⁻¹Mpc, if the file's header gives them."""
        box = self.origin.box
        if box is not None and box.sides is None:
            raise InputError(f"the header gives a box of {box.in_file[0]:g}, but not its unit; give `length_unit`")
        return None if box is None else box.sides

    def column(self, name: str) -> Array:
        """A column that the catalog is known to have, by the name of its attribute."""
        return self._columns[name]

    def directions(self, rows: slice = slice(None)) -> Array:
        """The unit vectors, (n, 3), towards these rows of a catalog that has angles."""
        return unit_vectors(self.column("ra")[rows], self.column("dec")[rows])

    def subset(self, kept: Array, reason: str) -> "Catalog":
        """The rows where `kept` is true. The others are reported as left out for `reason`."""
        if not np.any(kept):
            raise InputError(f"every row of the catalog is {reason}; loosen that cut")
        other = copy.copy(self)
        other._columns = {name: values[kept] for name, values in self._columns.items()}
        other.ledger = self.ledger.without(~kept, reason)
        other.origin = replace(self.origin, has_fixed_number=False)
        return other

    def on_sky(self) -> "Catalog":
        """With positions about the observer turned into angles and distances. x is towards longitude 0."""
        if self.positions is None:
            return self
        other = copy.copy(self)
        other._columns = {name: values for name, values in self._columns.items() if name != "positions"}
        other._point_along(np.ascontiguousarray(self.positions))
        other._columns["distance"] = lengths(self.positions)
        return other

    def _point_along(self, vectors: Array) -> None:
        """They are on the axes of the catalog's frame."""
        self._columns["ra"], self._columns["dec"] = angles(rotated(vectors, frame_axes(self._frame).T.copy()))

    def to_table(self) -> "Table":
        """The rows as an astropy table."""
        from astropy.table import Table

        columns = dict(self._columns)
        lengths = ["distance"] if "distance" in columns else []
        if self.positions is not None:
            columns |= dict(zip("xyz", columns.pop("positions").T))
            lengths = list("xyz")
        column_units = {name: "deg" for name in ("ra", "dec") if name in columns}
        return Table(columns, units=column_units | dict.fromkeys(lengths, units.astropy_unit(1)))


def is_sky_coord(value: object) -> "TypeGuard[SkyCoord]":
    return type(value).__module__.startswith("astropy.coordinates") and hasattr(value, "icrs")


def joined(parts: list[Catalog], ledger: Ledger) -> Catalog:
    """Several catalogs as one, with the ledger of them all."""
    if any(part._columns.keys() != parts[0]._columns.keys() for part in parts):
        raise InputError("the files do not give the same quantities; name the columns, or convert them alike")
    whole = copy.copy(parts[0])
    whole.ledger = ledger
    if len(parts) > 1:
        whole._columns = {name: np.concatenate([part._columns[name] for part in parts]) for name in whole._columns}
        whole.angle_doubt = min(part.angle_doubt for part in parts)  # one file that reaches beyond settles it
    return whole


def comoving_distances(catalog: Catalog, distances: Distances) -> Array:
    if catalog.z is not None:
        return distances.comoving(catalog.z)
    if catalog.distance is None:
        raise InputError(
            f"the catalog from {catalog.source} has no depth on the sky; give ra, dec and z, cz or distance"
        )
    return catalog.distance


def length_factor(values: ArrayLike, name: str, stated: str | None, hubble: float | None) -> float:
    """What turns a column into h⁻¹Mpc. `stated` is the user's word on its unit, which may not contradict its own."""
    hubble = checked_hubble(hubble)
    own = spelt_unit(values)
    if stated is None:
        return units.factor_to_mpc_over_h(own or ("Mpc" if hubble else ""), name, hubble)
    factor = units.factor_to_mpc_over_h(checked_choice(stated, "the length unit", LENGTH_UNITS), name, hubble)
    if own and not np.isclose(factor, units.factor_to_mpc_over_h(own, name, hubble or 0.5), rtol=1e-3):
        raise InputError(f"{name} is marked as {own} and the length unit given is {stated}; leave out `length_unit`")
    return factor


def _angles(ra: ArrayLike, dec: ArrayLike, unit: str | None) -> dict[str, Array]:
    if unit is not None:
        checked_choice(unit, "the angle unit", ANGLE_UNITS)
    return {
        "ra": units.in_degrees(ra, "ra", unit),
        "dec": units.in_degrees(dec, "dec", None if unit == "hour" else unit),
    }


def _redshifts(z: ArrayLike) -> Array:
    if unit_of(z):
        raise InputError(
            f"z has the unit {spelt_unit(z)}, so it is no redshift; give that as `z`, or a velocity as `cz`"
        )
    redshifts = bare_numbers(z, "z")
    validity.check_kind_of_redshift(redshifts, is_velocity=False)
    return redshifts


def _redshifts_of_velocities(cz: ArrayLike) -> Array:
    velocities = units.in_km_per_s(cz, "cz")
    validity.check_kind_of_redshift(velocities, is_velocity=True)
    return velocities / SPEED_OF_LIGHT


def _wanted_rows(columns: dict[str, Array], where: ArrayLike | None) -> tuple[dict[str, Array], Ledger]:
    ledger = Ledger(_common_length(columns))
    if where is None:
        return columns, ledger
    kept = np.ma.filled(where, False)
    if kept.dtype != bool or kept.shape != (ledger.rows,):
        raise InputError("`where` is no list of truth values; give True or False for each row")
    if not kept.any():
        raise InputError("no row meets `where`; loosen that cut")
    return {name: values[kept] for name, values in columns.items()}, ledger.without(~kept, CUT_BY_CONDITION)


def _common_length(columns: dict[str, Array]) -> int:
    for name, values in columns.items():
        if name != "positions" and values.shape[1:] == (1,):
            columns[name] = values = values[:, 0]
        if values.ndim == 0 or values.shape[1:] != ((3,) if name == "positions" else ()):
            wanted = "x, y and z" if name == "positions" else "one number"
            raise InputError(f"{name} has the shape {values.shape}; give {wanted} for each galaxy")
    sizes = {name: len(values) for name, values in columns.items()}
    if len(set(sizes.values())) > 1:
        raise InputError(f"the columns differ in length ({sizes}); give one value for each galaxy")
    rows = max(sizes.values())
    if not 1 <= rows <= limits.MAX_POINTS:
        raise InputError(f"the catalog has {rows:,} rows; give from 1 to {limits.MAX_POINTS:,}")
    return rows
