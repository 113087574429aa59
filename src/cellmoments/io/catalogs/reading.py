"""Catalogs from files and from tables in memory."""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, TypeGuard

import numpy as np

from cellmoments.base.arrays import Array
from cellmoments.base.messages import InputError, listed, printable
from cellmoments.base.provenance import input_file
from cellmoments.io.catalogs import advice
from cellmoments.io.catalogs.agreement import require_agreement
from cellmoments.io.catalogs.choice import candidate_tables
from cellmoments.io.catalogs.part import Part, read_part
from cellmoments.io.catalogs.pieces import pieces_of, require_no_rows, require_whole
from cellmoments.io.catalogs.request import Request, names_in
from cellmoments.io.files import PathLike
from cellmoments.io.tables.in_memory import source_in_memory
from cellmoments.io.tables.opening import only_one, open_tables
from cellmoments.survey.catalog import Catalog, joined
from cellmoments.survey.ledger import joined_ledgers
from cellmoments.survey.origin import Origin, Shift

if TYPE_CHECKING:
    from astropy.table import Column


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
    sources = list(source) if isinstance(source, list | tuple) else [source]
    paths = [each for each in sources if _is_path(each)]
    if not sources or len({Path(each).resolve() for each in paths}) < len(paths):
        raise InputError("the list of catalog files is empty or names one twice; give each file once")
    pieces = pieces_of(paths, request) if len(paths) == len(sources) else None
    if pieces:
        paths = list(pieces.paths)
        sources = list(paths)
        request = pieces.request
    parts = [part for each in sources if (part := _part_of(each, request, may_lack_table=pieces is not None))]
    require_agreement(parts)
    catalog = _joined(parts)
    require_whole([part.simulation for part in parts], catalog.rows, parts[0].name)
    advice.on_masses([part.masses for part in parts if part.masses])
    catalog.origin = _origin(parts, are_pieces=pieces is not None)
    catalog.source = _description(catalog, parts, paths, request)
    catalog.inputs = tuple(input_file("randoms" if request.randoms else "catalog", each) for each in paths)
    return catalog


def _description(catalog: Catalog, parts: list[Part], paths: list[PathLike], request: Request) -> str:
    """The files and how they were read, in words. For randoms and places it also says how many rows are used."""
    names = listed((Path(each).name for each in paths), 3) or "a table"
    readings = " and ".join(dict.fromkeys(f"({part.description})" for part in parts if part.catalog))
    words = f"{names} {readings}"
    if request.of_catalog and catalog.left_out:
        words += f", of whose {catalog.rows:,} rows {len(catalog):,} are used"
    return printable(words)


def _is_path(source: object) -> TypeGuard[PathLike]:
    return isinstance(source, str | os.PathLike)


def _part_of(source: object, request: Request, may_lack_table: bool) -> Part | None:
    """Read one file or table. None for a snapshot's piece without the table: one may lack a kind of particle."""
    if not _is_path(source):
        return read_part(source_in_memory(source), request, "a table")
    with open_tables(source) as tables:
        found = candidate_tables(tables, request)
        if may_lack_table and not found:
            require_no_rows(source, str(request.table))
            return None
        return read_part(only_one(found, tables), request, printable(source))


def _joined(parts: list[Part]) -> Catalog:
    catalogs = [part.catalog for part in parts if part.catalog]
    ledger = joined_ledgers([part.ledger for part in parts])
    if not catalogs:
        raise InputError(
            "no row meets `where`; loosen that cut" if ledger.rows else "the catalog has no rows; give some"
        )
    return joined(catalogs, ledger)


def _origin(parts: list[Part], are_pieces: bool) -> Origin:
    """What the files say of the catalog beyond its galaxies. Uncut dark matter particles have a fixed number."""
    shifts = [part.shift for part in parts if part.shift]
    simulations = [part.simulation for part in parts if part.simulation and part.catalog]
    lowest = min((each.lowest for each in shifts), default=0)
    highest = max((each.highest for each in shifts), default=0)
    is_matter = bool(simulations) and all(part.label == "PartType1" for part in parts)
    return Origin(
        box=next((part.lengths.box for part in parts if part.lengths and part.lengths.box), None),
        scale_factor=next((each.scale_factor for each in simulations if each.scale_factor), None),
        shift=Shift(shifts[0].axis, lowest, highest) if shifts else None,
        file_rows=() if are_pieces else tuple(part.ledger.rows for part in parts),
        has_fixed_number=is_matter and not any(part.ledger.left_out for part in parts),
        kept=_kept(parts),
        split=_split(parts),
    )


def _split(parts: list[Part]) -> Array | None:
    if all(part.split is None for part in parts):
        return None
    return np.concatenate([np.zeros(part.ledger.rows, np.int8) if part.split is None else part.split for part in parts])


def _kept(parts: list[Part]) -> "dict[str, Column]":
    if not parts[0].kept:
        return {}
    from cellmoments.io.catalogs.kept import kept_columns  # which loads astropy

    return kept_columns(parts)
