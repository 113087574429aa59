"""The first bytes by which file formats are recognised."""

from cellmoments.base.messages import InputError

FITS_MAGIC = b"SIMPLE  ="
HDF5_MAGIC = b"\x89HDF"
NPY_MAGIC = b"\x93NUMPY"
PARQUET_MAGIC = b"PAR1"

_UNREAD = {
    (b"\x80\x02", b"\x80\x03", b"\x80\x04", b"\x80\x05"): "a pickle, which is never loaded",
    (b"#ASDF",): "an ASDF file, which is not read",
    (b"\0\x01\0\0", b"\x08\0\0\0HEAD", b"\0\0\0\x08HEAD"): "a Gadget snapshot in binary form, which is not read",
    (b"ARROW1",): "a Feather file, which is not read",
    (b"\xd0\xcf\x11\xe0",): "a spreadsheet, which is not read",
}


def refuse_unread_formats(head: bytes, remedy: str) -> None:
    """Refuse a file whose first bytes are those of a format that is known but not read, and name that format."""
    for magics, words in _UNREAD.items():
        if head.startswith(magics):
            raise InputError(f"it is {words}; {remedy}")
