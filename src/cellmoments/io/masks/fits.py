"""Masks in FITS files: which HDU holds the map, and whether that is plain HEALPix or multi-order."""

from contextlib import ExitStack
from pathlib import Path

from cellmoments.base.messages import InputError
from cellmoments.io.files import PathLike
from cellmoments.io.masks.healpix import mask_from_pixels
from cellmoments.io.masks.moc import mask_from_multi_order
from cellmoments.io.masks.options import FRAME_WORDS, MaskOptions
from cellmoments.io.tables.equinox import ICRS, system_in_header
from cellmoments.io.tables.fits import column_values, is_table, open_fits
from cellmoments.io.tables.names import plain
from cellmoments.survey.footprints.healpix import HealpixMask


def mask_from_fits(local: Path, files: ExitStack, path: PathLike, options: MaskOptions) -> HealpixMask:
    """The mask in the first HDU with data. `local` is the unpacked file, and `path` its name for messages."""
    from astropy.io import fits

    hdus = open_fits(local, files)
    # The primary HDU of FITS-plus holds a VOTable's metadata, and is marked with VOTMETA.
    filled = [i for i, hdu in enumerate(hdus) if hdu.size and not hdu.header.get("VOTMETA")]
    if not filled:
        raise InputError("it holds no map, or an empty one; check that it is the right file")
    hdu = hdus[filled[0]]
    header = {key: str(value).strip().upper() for each in (hdus[0], hdu) for key, value in each.header.items()}
    if is_table(hdu):
        columns = {name: column_values(hdu, name) for name in hdu.columns.names}
    else:
        columns = {"": files.enter_context(fits.open(local))[filled[0]].data}
    if "xcaps" in map(plain, columns) or "CTYPE2" in header:
        raise InputError("it is FITS polygons or a flat image; convert it to HEALPix, a MOC or mangle text")
    if system_in_header(header) not in (None, ICRS) and FRAME_WORDS.get(header.get("COORDSYS", "C")) == "equatorial":
        raise InputError(f"its frame is {system_in_header(header)}; rotate it to ICRS")
    if header.get("ORDERING") in ("NUNIQ", "RANGE") or "uniq" in map(plain, columns):
        return mask_from_multi_order(header, columns, path, options)
    return mask_from_pixels(header, columns, path, options)
