"""Survey files: the command line's options, in TOML."""

import difflib
import tomllib
from collections.abc import Collection

from cellmoments.base.choices import OPTIONS_OF
from cellmoments.base.messages import InputError, listed, printable, warn
from cellmoments.io.files import PathLike, open_text, reading

_MAX_CHARACTERS = 1 << 20


def read_settings(path: PathLike, known: Collection[str]) -> dict[str, object]:
    """The file's values by key, in lower case with underscores. A key that is not among those `known` is refused.

    Sections only group keys, and may have any name. But [catalog], [randoms], [at] and [with] with the key "file"
    describe that file: "where" in [randoms] becomes "randoms_where".
    """
    with reading(path) as local, open_text(local) as stream:
        try:
            document = tomllib.loads(stream.read(_MAX_CHARACTERS).replace("\u00a0", " "))
        except tomllib.TOMLDecodeError as error:
            raise InputError(
                f'it is not TOML ({error}); write lines such as z_range = [0.02, 0.3] or nz = "nz.txt"'
            ) from None
        settings: dict[str, object] = {}
        sections = [
            _keys_of(key, value) if isinstance(value, dict) else {key: value} for key, value in document.items()
        ]
        for written, value in (pair for section in sections for pair in section.items()):
            key = _plain(written)
            if key not in known:
                close = difflib.get_close_matches(key, known, 1)
                remedy = f"did you mean {close[0]}?" if close else "keys are the options that --help lists"
                raise InputError(f"the key {printable(written)} is unknown; {remedy}")
            if key in settings:
                raise InputError(f"the key {key} is given twice; keep one")
            settings[key] = value
        return settings


def _plain(key: str) -> str:
    return key.lower().replace("-", "_")


def _keys_of(title: str, section: dict[str, object]) -> dict[str, object]:
    """A section's values by option. In one that describes a file, the keys are renamed to that file's options."""
    role = _plain(title)
    own = OPTIONS_OF.get(role, ())
    if "file" not in map(_plain, section):
        if unclear := [key for key in section if _plain(key) in own]:
            warn(f"[{title}] names no file, so its {listed(unclear)} is the catalog's; add the key file, or move it")
        return section
    if role not in ("catalog", *OPTIONS_OF):
        return section
    prefix = "" if role == "catalog" else f"{role}_"
    return {role if _plain(key) == "file" else prefix + key: value for key, value in section.items()}
