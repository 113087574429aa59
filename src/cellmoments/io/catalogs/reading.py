"""Catalogs from files and from tables in memory."""

from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from cellmoments.base.arrays import Array
from cellmoments.base.workers import side_by_side
from cellmoments.io.catalogs.conversion import converted
from cellmoments.io.catalogs.part import Part
from cellmoments.io.catalogs.plan import Plan
from cellmoments.io.catalogs.request import Request, names_in
from cellmoments.io.catalogs.sources import Sources, sources_of
from cellmoments.io.tables.column import Column
from cellmoments.survey.catalog import CUT_BY_CONDITION, Catalog, joined
from cellmoments.survey.ledger import Ledger, joined_ledgers

if TYPE_CHECKING:
    from astropy.table import Column as TableColumn


def read_catalog(
    source: object,
    *,
    ra: str | None = None,
    dec: str | None = None,
    z: str | None = None,
    cz: str | None = None,
    distance: str | None = None,
    xyz: Sequence[str] | bool | None = None,
    mag: str | None = None,
    weight: str | None = None,
    frame: str | None = None,
    angle_unit: str | None = None,
    hubble: float | None = None,
    table: str | int | None = None,
    drop_invalid: bool = False,
    randoms: bool = False,
    length_unit: str | None = None,
    where: str | None = None,
    rank: str | None = None,
    redshift_space: str | None = None,
    box_redshift: float | None = None,
    omega_m: float | None = None,
    velocity: Sequence[str] | str | None = None,
    keep: Sequence[str] | str | None = None,
    angular: bool = False,
) -> Catalog:
    """Read a catalog from one or several files, or from a table in memory.

    A file's format is recognised by its content, also inside gzip, bzip2 or xz: FITS, HDF5, Parquet, npy, npz, VOTable,
    or text in columns. The positions and the depth are found by their usual names unless they are named here, in any
    letter case. The columns of a table without a header are ``col1``, ``col2`` and so on. Units that the table states
    are honoured, and angles that it states for another equinox are converted to ICRS. A simulation's snapshot or halo
    list brings its box, units and redshift in its header.

    Parameters
    ----------
    source : str, path-like, table, or list of these
        A file, or an astropy table, a SkyCoord, a DataFrame, an Arrow table, a dict of columns or an array. Several
        make one catalog. One file of a snapshot in several stands for all of them.
    ra, dec : str, optional
        The columns of the longitude and the latitude in `frame`. `ra` alone may name a SkyCoord column.
    z : str, optional
        The column of redshifts, which are used as given. Name at most one of `z`, `cz` and `distance`.
    cz : str, optional
        The column of recession velocities, in km/s unless it states a unit.
    distance : str, optional
        The column of comoving distances.
    xyz : bool or sequence of str, optional
        For Cartesian positions, in a box or about the observer: the names of three columns or of one that holds all
        three, or True for the usual names. By default they are read if the table has no angles.
    mag : str, optional
        The column of apparent magnitudes. None is read unless it is named.
    weight : str, optional
        The galaxies' weights: a column or arithmetic on columns, such as ``"w_sys * (w_cp + w_noz - 1)"``. ``"1"``
        confirms that there are none.
    frame : {"equatorial", "galactic", "ecliptic"}, optional
        The frame of the angles or positions. By default it is equatorial, or galactic for a table whose only angles
        have names such as ``l`` and ``b``.
    angle_unit : {"deg", "rad", "hour"}, optional
        The unit of angles that state none, where ``"hour"`` is for `ra` alone. By default they are in degrees, but a
        sexagesimal right ascension is in hours unless it passes 24.
    hubble : float, optional
        h = H₀ / (100 km/s/Mpc), which lengths in Mpc or kpc need unless the header gives it. With `hubble`, the
        lengths of a plain table that have no unit are taken to be in Mpc, with a warning.
    table : str or int, optional
        Which of a file's tables to read: the number or name of a FITS HDU, or an HDF5 path.
    drop_invalid : bool, default False
        Whether rows with a NaN, masked or impossible value are left out and counted. Otherwise they are an error.
    randoms : bool, default False
        Whether this is a random catalog, whose depth may be absent.
    length_unit : {"Mpc/h", "kpc/h", "Mpc", "kpc"}, optional
        The unit of distances or positions that state none. By default they are in h⁻¹Mpc.
    where : str, optional
        A condition on the columns, such as ``"mass > 1e13 and flag >= 3"``. Rows that fail it, or for which a missing
        value leaves it open, are left out and counted.
    rank : str, optional
        The column, or arithmetic on columns, that `highest_ranked` goes by.
    redshift_space : {"x", "y", "z"}, optional
        The axis along which a simulation's positions are moved by their peculiar velocities, as v / (a H(a)).
    box_redshift : float, optional
        The redshift of the simulation, for `redshift_space`, if its header lacks it.
    omega_m : float, optional
        Ωm of the simulation, for `redshift_space`, if its header lacks it.
    velocity : str or sequence of str, optional
        The velocities for `redshift_space`, if they have no usual name: three columns, or one that holds all three or
        the component along the axis. They are in km/s unless the file says otherwise.
    keep : str or sequence of str, optional
        Columns, such as IDs, for `environment` to copy unchanged.
    angular : bool, default False
        Whether the catalog, or the randoms or places, is for an `AngularSurvey`. It then needs no depth, and none is
        read unless it is named. For a tomographic bin, name `z` or `cz`.

    Returns
    -------
    Catalog
        The rows that are valid and meet `where`, with angles in ICRS degrees and lengths in h⁻¹Mpc.

    Raises
    ------
    InputError
        If a file cannot be read, a column is missing or ambiguous, a row is invalid, an argument contradicts the
        header, or the files are not of one sample.

    Warns
    -----
    CellMomentsWarning
        If the table seems to hold something that is not used or not stated, such as a column of weights or a unit, or
        if a placeholder such as -9999 lets rows through `where`.

    See Also
    --------
    Catalog : A catalog from arrays.

    Notes
    -----
    `weight`, `where` and `rank` are parsed, and never run as Python. Nothing in a file is unpickled or fetched.

    Examples
    --------
    >>> catalog = cm.read_catalog("data/example.csv", mag="mag")
    >>> len(catalog)
    3975

    A table in memory, with a cut and a weight:

    >>> haloes = {"x": [1, 2, 3], "y": [4, 5, 6], "z": [7, 8, 9], "mass": [5e12, 2e13, 4e13]}
    >>> massive = cm.read_catalog(haloes, where="mass > 1e13", weight="mass / 1e13")
    >>> massive.positions.tolist()
    [[2.0, 5.0, 8.0], [3.0, 6.0, 9.0]]
    >>> massive.weight.tolist()
    [2.0, 4.0]
    """
    if isinstance(xyz, str):
        xyz = names_in(xyz)
    arguments = dict(locals())
    return read_requested(arguments.pop("source"), Request(**arguments))


def read_requested(source: object, request: Request) -> Catalog:
    """`read_catalog` with its options in one record, which for randoms or places can hold the catalog's too."""
    return read_whole(sources_of(source, request))


class _Table(NamedTuple):
    """One table that has been read whole."""

    part: Part
    catalog: Catalog | None  # if a row meets the condition
    kept: dict[str, Column]
    split: Array | None  # as in `Origin`

    @property
    def ledger(self) -> Ledger:
        if self.catalog:
            return self.catalog.ledger
        return Ledger(self.part.rows).without(np.ones(self.part.rows, bool), CUT_BY_CONDITION)


def read_whole(sources: Sources) -> Catalog:
    tables = []
    for source in sources.each:
        with sources.planned(source) as plan:
            tables += [_table_of(plan)] if plan else []
    summary = sources.summary([each.part for each in tables])
    catalog = joined(
        [each.catalog for each in tables if each.catalog], joined_ledgers([each.ledger for each in tables])
    )
    catalog.origin = replace(summary.origin, kept=_kept(tables), split=_split(tables))
    catalog.source = summary.source
    catalog.inputs = tuple(side_by_side(sources.input_file, sources.paths))
    return catalog


def _table_of(plan: Plan) -> _Table:
    rows = converted(plan, plan.read(plan.source))
    part, columns, computed = rows.part, rows.columns, rows.computed
    part.masses = plan.masses()
    part.check_whole(plan.request)
    if not part.has_rows:
        return _Table(part, None, rows.kept, None)
    catalog = Catalog(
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
        frame=plan.frame,
        angle_unit=rows.angle_unit,
        drop_invalid=plan.request.drop_invalid,
    )
    part.left_out = catalog.left_out
    return _Table(part, catalog, rows.kept, computed.get("split"))


def _split(tables: list[_Table]) -> Array | None:
    if all(each.split is None for each in tables):
        return None
    return np.concatenate([np.zeros(each.part.rows, np.int8) if each.split is None else each.split for each in tables])


def _kept(tables: list[_Table]) -> "dict[str, TableColumn]":
    if not tables[0].kept:
        return {}
    from cellmoments.io.catalogs.kept import kept_columns  # which loads astropy

    return kept_columns([each.kept for each in tables])
