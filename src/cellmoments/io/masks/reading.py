"""A mask file, recognised by its content."""

from contextlib import ExitStack
from pathlib import Path

import numpy as np

from cellmoments.base.messages import InputError
from cellmoments.base.provenance import input_file
from cellmoments.io import signatures
from cellmoments.io.files import PathLike, first_bytes, open_text, reading
from cellmoments.io.masks import sparse
from cellmoments.io.masks.fits import mask_from_fits
from cellmoments.io.masks.healpix import mask_from_array
from cellmoments.io.masks.mangle import read_polygons
from cellmoments.io.masks.moc import is_text_moc, read_text_moc
from cellmoments.io.masks.options import MaskOptions, frame_or_equatorial
from cellmoments.io.tables.npy import loaded_array
from cellmoments.survey.footprints.footprint import Footprint

_REMEDY = "give a HEALPix map as FITS or npy, a MOC, mangle polygons, or a HealSparse map (as Parquet, its folder)"
_TELLING_CHARACTERS = 1000  # from the start of a text, by which a MOC is told from polygons
_TABLES = {signatures.HDF5_MAGIC: "HDF5", signatures.PARQUET_MAGIC: "Parquet", b"PK": "npz or zip"}


def read_mask(
    path: PathLike,
    *,
    frame: str | None = None,
    ordering: str | None = None,
    nside: int | None = None,
    column: str | None = None,
) -> Footprint:
    """Read a mask file, as the footprint of a survey or as a veto.

    The format is recognised by the file's content, also inside gzip, bzip2 or xz. It may be:

    - a HEALPix map or a list of pixels, as FITS or npy;
    - a HealSparse map, as FITS, HDF5 or a Parquet folder;
    - a multi-order coverage map (MOC), as FITS, text or JSON;
    - mangle's polygons, circles or rectangles, as text.

    A map's values are the completeness. Zero, NaN and UNSEEN are outside. `frame`, `ordering` and `nside` supply what
    a header lacks, and may not contradict it.

    Parameters
    ----------
    path : str or path-like
        The file, or the folder of a HealSparse map in Parquet.
    frame : {"equatorial", "galactic", "ecliptic"}, optional
        The frame of the pixels. By default it is the header's, or else equatorial. mangle's polygons are always
        equatorial.
    ordering : {"ring", "nested"}, optional
        The ordering of a HEALPix map's pixels. It is required if the header does not give it.
    nside : int, optional
        The resolution of a list of pixels. It is required if the header does not give it.
    column : str, optional
        The column that holds the completeness, in a table of several maps. By default it is one with a usual name,
        such as ``FRACGOOD``, or else the first.

    Returns
    -------
    footprint
        A `HealpixMask`, or a footprint of polygons, for `Survey`. Its ``area`` and ``weighted_area`` are in square
        degrees.

    Raises
    ------
    InputError
        If the file cannot be read as a mask, or if an option is missing or contradicts the header.

    Warns
    -----
    CellMomentsWarning
        If a HEALPix map is taken as equatorial for want of a frame, if the choice of its column is a guess, or if a
        HealSparse map of flags or counts is taken as 1 wherever it is not 0.

    See Also
    --------
    HealpixMask : A mask from an array.

    Examples
    --------
    Six of the twelve pixels of nside 1 cover half the sky:

    >>> np.save("mask.npy", np.repeat([1.0, 0.0], 6))
    >>> mask = cm.read_mask("mask.npy", ordering="nested", frame="equatorial")
    >>> round(mask.area)
    20626
    """
    return read_mask_with(path, MaskOptions(frame, ordering and ordering.lower(), nside, column))


def read_mask_with(path: PathLike, options: MaskOptions) -> Footprint:
    """`read_mask` with its options in one record, which can say that several files share them."""
    is_folder = (Path(path) / sparse.PARQUET_INDEX).is_file()
    named = Path(path) / sparse.PARQUET_INDEX if is_folder else path
    with reading(named, sparse=True, needs_name=True) as local, ExitStack() as files:  # healsparse needs the name
        if is_folder or sparse.is_healsparse(local):
            mask: Footprint = sparse.read_healsparse(Path(path) if is_folder else local, path, options)
        else:
            mask = _from_file(local, files, path, options)
    mask.inputs = (input_file("mask", named),)
    return mask


def _from_file(local: Path, files: ExitStack, path: PathLike, options: MaskOptions) -> Footprint:
    """The mask in any file but a HealSparse map. `local` is the unpacked file, and `path` its name for messages."""
    head = first_bytes(local, 16)
    signatures.refuse_unread_formats(head, _REMEDY)
    for magic, name in _TABLES.items():
        if head.startswith(magic):
            raise InputError(f"its format is {name}, which is not read as a mask; {_REMEDY}")
    if head.startswith(signatures.NPY_MAGIC):
        return mask_from_array(loaded_array(lambda: np.load(local, mmap_mode="r", allow_pickle=False)), path, options)
    if head.startswith(signatures.FITS_MAGIC):
        return mask_from_fits(local, files, path, options)
    with open_text(local) as stream:
        if is_text_moc(start := stream.read(_TELLING_CHARACTERS)):
            return read_text_moc(start + stream.read(), frame_or_equatorial({}, options, path))
    if options.frame not in (None, "equatorial") and not options.is_shared:
        raise InputError("mangle polygons are read as equatorial; rotate them with mangle first")
    return read_polygons(local)
