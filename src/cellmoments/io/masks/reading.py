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
_TELLING_CHARACTERS = 1000
_TABLES = {signatures.HDF5_MAGIC: "HDF5", signatures.PARQUET_MAGIC: "Parquet", b"PK": "npz or zip"}


def read_mask(
    path: PathLike,
    *,
    frame: str | None = None,
    ordering: str | None = None,
    nside: int | None = None,
    column: str | None = None,
) -> Footprint:
    """A HEALPix map or pixel list (FITS or npy), a HealSparse map, a MOC or mangle polygons, as a footprint or a veto.

    `frame`, `ordering` and `nside` supply what a HEALPix header lacks. `column` picks the completeness from a table.
    """
    return read_mask_with(path, MaskOptions(frame, ordering, nside, column))


def read_mask_with(path: PathLike, options: MaskOptions) -> Footprint:
    is_folder = (Path(path) / sparse.PARQUET_INDEX).is_file()
    named = Path(path) / sparse.PARQUET_INDEX if is_folder else path
    with reading(named, sparse=True) as local, ExitStack() as files:
        if is_folder or sparse.is_healsparse(local):
            mask: Footprint = sparse.read_healsparse(Path(path) if is_folder else local, path, options)
        else:
            mask = _from_file(local, files, path, options)
    mask.inputs = (input_file("mask", named),)
    return mask


def _from_file(local: Path, files: ExitStack, path: PathLike, options: MaskOptions) -> Footprint:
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
