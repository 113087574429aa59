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
from cellmoments.base.workers import runs_of, side_by_side
from cellmoments.survey import validity
from cellmoments.survey.distances import SPEED_OF_LIGHT, Distances
from cellmoments.survey.ledger import Ledger
from cellmoments.survey.origin import Origin
from cellmoments.survey.sky import angles, frame_axes, lengths, rotated, unit_vectors

if TYPE_CHECKING:
    from astropy.coordinates import SkyCoord
    from astropy.table import Table

CUT_BY_CONDITION = "cut by the condition"
_ROWS_AT_ONCE = 1 << 15


class Catalog:
    """Galaxies on the sky, or points in space, checked and put in the package's units.

    Give `ra` and `dec` with one of `z`, `cz` and `distance`, or else `positions` alone. Randoms need no depth if the
    survey gets its range and its selection function elsewhere. Units of astropy, unyt and pint are honoured.

    Parameters
    ----------
    ra : array_like or astropy.coordinates.SkyCoord, optional
        Longitude in `frame`, of shape (n,). A SkyCoord gives both angles and their frame, but no depth.
    dec : array_like, optional
        Latitude in `frame`, of shape (n,).
    z : array_like, optional
        Redshift, of shape (n,).
    cz : array_like, optional
        Redshift as a velocity in km/s, of shape (n,).
    distance : array_like, optional
        Comoving distance, of shape (n,).
    positions : array_like, optional
        Comoving x, y and z, of shape (n, 3): in a periodic box, or about an observer at the origin. In the second
        case x points to longitude 0 of `frame`, and z to its north pole.
    mag : array_like, optional
        Apparent magnitude, of shape (n,).
    weight : array_like, optional
        Galaxy weight, of shape (n,), and not negative.
    frame : {"equatorial", "galactic", "ecliptic"}, default "equatorial"
        The frame of the angles, or of positions about an observer.
    angle_unit : {"deg", "rad", "hour"}, optional
        The unit of angles that carry none; degrees by default. "hour" applies to `ra` alone.
    hubble : float, optional
        h, or H₀ in units of 100 km/s/Mpc. It converts lengths whose unit has no h.
    drop_invalid : bool, default False
        Whether a row with a NaN, masked or impossible value is left out and reported. Otherwise it is an error.
    length_unit : {"Mpc/h", "kpc/h", "Mpc", "kpc"}, optional
        The unit of lengths that carry none. The default is h⁻¹Mpc, or Mpc if `hubble` is given.
    where : array_like of bool, optional
        Which rows to use, of shape (n,). The others are left out and reported.
    rank : array_like, optional
        The values that `highest_ranked` goes by, of shape (n,).

    Attributes
    ----------
    ra, dec : numpy.ndarray or None
        ICRS right ascension and declination in degrees, whatever the `frame` of the input. Like every column, they
        hold only the rows that are used, and are None if they were not given.
    z : numpy.ndarray or None
        Redshift, from `z` or `cz`.
    distance : numpy.ndarray or None
        Comoving distance in h⁻¹Mpc, as given. It is not worked out from a redshift.
    positions : numpy.ndarray or None
        Positions in h⁻¹Mpc, of shape (n, 3).
    mag : numpy.ndarray or None
        Apparent magnitude.
    weight : numpy.ndarray or None
        Galaxy weight.
    box : numpy.ndarray or None
        The three sides of the periodic box in h⁻¹Mpc, if the catalog was read from a file whose header gives them.

    Methods
    -------
    to_table
        Give the rows as an astropy table.

    Raises
    ------
    InputError
        If the columns do not fit together, a row is invalid, or a redshift looks like a velocity or a magnitude.

    See Also
    --------
    read_catalog : Make a catalog from files, or from a table.

    Examples
    --------
    >>> catalog = cm.Catalog([150.0, 160.0, 170.0], [0.0, 5.0, -5.0], z=[0.02, np.nan, 0.05], drop_invalid=True)
    >>> len(catalog)
    2
    >>> catalog.ra.tolist()
    [150.0, 170.0]

    Lengths in Mpc are turned into h⁻¹Mpc:

    >>> cm.Catalog(positions=[[10, 20, 40]], hubble=0.5).positions.tolist()
    [[5.0, 10.0, 20.0]]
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
        self._columns, self.ledger, screening = validity.screened(*wanted_rows(columns, where))
        screening.require_valid(self.rows, self.left_out, drop_invalid)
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
        return self.origin.sides

    def column(self, name: str) -> Array:
        """A column that the catalog is known to have, by the name of its attribute."""
        return self._columns[name]

    def directions(self) -> Array:
        """The unit vectors, (n, 3), towards the rows of a catalog that has angles."""
        return unit_vectors(self.column("ra"), self.column("dec"))

    def given_angles(self, rows: int) -> tuple[Array, Array]:
        """The longitudes and latitudes of the first rows, in degrees, in the frame in which they were given."""
        ra, dec = self.column("ra")[:rows], self.column("dec")[:rows]
        if self._frame == "equatorial":
            return ra, dec
        return angles(rotated(unit_vectors(ra, dec), frame_axes(self._frame)))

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
        """The catalog with positions about the observer turned into angles and distances. x points to longitude 0."""
        if self.positions is None:
            return self
        other = copy.copy(self)
        other._columns = {name: values for name, values in self._columns.items() if name != "positions"}
        other._point_along(np.ascontiguousarray(self.positions))
        other._columns["distance"] = lengths(self.positions)
        return other

    def _point_along(self, vectors: Array) -> None:
        """Set the ICRS angles to those of the (n, 3) vectors, which are on the axes of the catalog's own frame."""
        self._columns["ra"], self._columns["dec"] = angles(rotated(vectors, frame_axes(self._frame).T.copy()))

    def to_table(self) -> "Table":
        """Give the rows that are used as an astropy table.

        Returns
        -------
        astropy.table.Table
            Those of the columns ``ra`` and ``dec`` (degrees), ``z``, ``distance`` (h⁻¹Mpc), ``mag``, ``weight`` and
            ``rank`` that the catalog has. Positions become the columns ``x``, ``y`` and ``z`` (h⁻¹Mpc).
        """
        from astropy.table import Table

        columns = dict(self._columns)
        length_columns = ["distance"] if "distance" in columns else []
        if self.positions is not None:
            columns |= dict(zip("xyz", columns.pop("positions").T))
            length_columns = list("xyz")
        column_units = {name: "deg" for name in ("ra", "dec") if name in columns}
        return Table(columns, units=column_units | dict.fromkeys(length_columns, units.astropy_unit(1)))


def is_sky_coord(value: object) -> "TypeGuard[SkyCoord]":
    """Whether this is one of astropy's coordinate objects. The test does not import astropy."""
    return type(value).__module__.startswith("astropy.coordinates") and hasattr(value, "icrs")


def joined(parts: list[Catalog], ledger: Ledger) -> Catalog:
    """The rows of several catalogs as one catalog. `ledger` accounts for the input rows of them all."""
    if any(part._columns.keys() != parts[0]._columns.keys() for part in parts):
        raise InputError("the files do not give the same quantities; name the columns, or convert them alike")
    whole = copy.copy(parts[0])
    whole.ledger = ledger
    if len(parts) > 1:
        whole._columns = {name: np.concatenate([part._columns[name] for part in parts]) for name in whole._columns}
        whole.angle_doubt = min(part.angle_doubt for part in parts)  # one file without doubt settles it for all
    return whole


def comoving_distances(catalog: Catalog, distances: Distances) -> Array:
    """The distance of each row in h⁻¹Mpc: from its redshift in this cosmology, or else as it was given."""
    if catalog.z is not None:
        redshifts = catalog.z
        runs = runs_of(len(redshifts), _ROWS_AT_ONCE)
        return np.concatenate(side_by_side(lambda run: distances.comoving(redshifts[run]), runs))
    if catalog.distance is None:
        raise InputError(
            f"the catalog from {catalog.source} has no depth on the sky; give ra, dec and z, cz or distance, "
            "or count in circles with `AngularSurvey`"
        )
    return catalog.distance


def length_factor(values: ArrayLike, name: str, stated: str | None, hubble: float | None) -> float:
    """The factor that turns a column into h⁻¹Mpc. The unit `stated` by the user may not contradict its own."""
    hubble = checked_hubble(hubble)
    own = spelt_unit(values)
    if stated is None:
        return units.factor_to_mpc_over_h(own or ("Mpc" if hubble else ""), name, hubble)
    factor = units.factor_to_mpc_over_h(checked_choice(stated, "the length unit", LENGTH_UNITS), name, hubble)
    if own and not np.isclose(factor, units.factor_to_mpc_over_h(own, name, hubble or 0.5), rtol=1e-3):
        raise InputError(f"{name} is marked as {own} and the length unit given is {stated}; leave out `length_unit`")
    return factor


def _angles(ra: ArrayLike, dec: ArrayLike, unit: str | None) -> dict[str, Array]:
    """The columns "ra" and "dec" in degrees. Declinations are never in hours."""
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


def wanted_rows(columns: dict[str, Array], where: ArrayLike | None) -> tuple[dict[str, Array], Ledger]:
    """The rows that meet `where`, and a ledger in which the others are entered."""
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
    """The number of rows, which all columns must share. A column of shape (n, 1) is flattened in `columns`."""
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
