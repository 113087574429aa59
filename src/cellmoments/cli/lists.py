"""--list: the names of many files, from a file."""

from cellmoments.base.messages import InputError, printable
from cellmoments.cli.options import option

list_option = option("--list FILE", "A text file that names more of the files, one a line.")


def paths_in(list_file: str | None) -> list[str]:
    """The lines of the file, as they would be typed in the shell's own folder. Blank ones and comments are left out."""
    if list_file is None:
        return []
    from cellmoments.io.files import encoding_of, reading

    with reading(list_file) as local:
        content = local.read_bytes()
        lines = [line.strip() for line in content.decode(encoding_of(content)).splitlines()]
    paths = [line for line in lines if line and not line.startswith("#")]
    if not paths or any("\0" in path for path in paths):
        raise InputError(f"{printable(list_file)} is no list of files; give a text file with one name on each line")
    return paths
