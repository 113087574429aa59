"""HealSparse maps, in any form that the healsparse library writes."""

from pathlib import Path

import numpy as np

from cellmoments.base.arrays import Array
from cellmoments.base.messages import InputError, printable, warn
from cellmoments.io.files import PathLike, first_bytes, open_hdf5
from cellmoments.io.masks.moc import mask_from_ranges
from cellmoments.io.masks.options import MaskOptions, agreed, frame_or_equatorial, value_column
from cellmoments.io.signatures import FITS_MAGIC, HDF5_MAGIC
from cellmoments.kernels import pixels
from cellmoments.survey.footprints.healpix import HealpixMask, checked_completeness

PARQUET_INDEX = "_metadata"  # the file that marks a folder as a map in Parquet


def is_healsparse(path: Path) -> bool:
    """Whether the file is a HealSparse map in FITS or HDF5."""
    head = first_bytes(path, 2880)
    if head.startswith(HDF5_MAGIC):
        with open_hdf5(path) as root:
            return "map/cov_index_map" in root
    return head.startswith(FITS_MAGIC) and b"PIXTYPE = 'HEALSPARSE" in head


def read_healsparse(local: Path, path: PathLike, options: MaskOptions) -> HealpixMask:
    """The mask in a HealSparse file or folder. A map of integers or of flags counts as 1 wherever it is not 0.

    It is read a coverage pixel at a time, since a fine map has billions of pixels but far fewer runs of equal ones.
    """
    import healsparse

    sparse = healsparse.HealSparseMap.read(str(local.resolve()))
    agreed("nside", sparse.nside_sparse, options.nside, options)
    agreed("ordering", "nested", options.ordering, options)
    column = None
    if sparse.is_rec_array:
        column = value_column(sorted(sparse.dtype.names, key=lambda name: name != sparse.primary), path, options)
    elif options.column and not options.is_shared:
        raise InputError("it holds a single map; leave out `column`")
    has_flags = sparse.is_wide_mask_map
    runs = [(np.empty(0, np.int64), np.empty(0, np.int64), np.empty(0))]
    for indices in sparse.iter_valid_pixels_by_covpix():
        indices = np.sort(indices)
        values = np.ones(len(indices), bool) if sparse.is_wide_mask_map else sparse.get_values_pix(indices)
        values = values if column is None else values[column]
        if values.dtype.kind in "iu":
            has_flags |= bool(np.any((values != 0) & (values != 1)))
            values = values != 0
        if len(indices):
            runs.append(_runs(indices, checked_completeness(values.astype(np.float64))))
    if has_flags:
        warn(
            f"{printable(path)} holds flags or counts, and is taken as 1 wherever they are not 0; "
            "save the bits that you mean as a map of truth values, to confirm or change that"
        )
    starts, stops, values = map(np.concatenate, zip(*runs))
    bits = pixels.range_bits(int(sparse.nside_sparse).bit_length() - 1)
    return mask_from_ranges(starts << bits, stops << bits, values, frame_or_equatorial({}, options, path))


def _runs(indices: Array, values: Array) -> tuple[Array, Array, Array]:
    """The starts, stops and values of the runs of consecutive pixels with one value. `indices` are sorted."""
    opens = np.r_[True, (np.diff(indices) != 1) | (values[1:] != values[:-1])]
    return indices[opens], indices[np.roll(opens, -1)] + 1, values[opens]
