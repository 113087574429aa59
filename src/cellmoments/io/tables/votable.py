"""Tables in VOTable files. Nothing is ever fetched."""

import re
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

from cellmoments.base.messages import InputError
from cellmoments.io.tables.equinox import SkySystem, system_in_header
from cellmoments.io.tables.in_memory import astropy_source, parsing_bytes
from cellmoments.io.tables.source import Source

if TYPE_CHECKING:
    from astropy.io.votable.tree import CooSys


def votable_sources(path: Path, files: ExitStack) -> list[Source]:
    from astropy.io.votable import parse

    content = path.read_bytes().replace(b"\0", b"")
    if b"<!ENTITY" in content or re.search(rb"<(\w+:)?STREAM\b[^<]*\bhref", content):
        raise InputError("the VOTable points to data elsewhere, which is never fetched; save it with its data inside")
    document = parse(files.enter_context(path.open("rb")), verify="ignore")
    systems = {each.ID: _system_of(each) for each in document.iter_coosys()}
    sources = []
    for number, table in enumerate(document.iter_tables(), 1):
        source = astropy_source(table.to_table(use_names_over_ids=True), f"{number} {table.name or ''}", "VOTable")
        only = next(iter(systems)) if len(systems) == 1 else None
        stated = {field.name: system for field in table.fields if (system := systems.get(field.ref))}
        assumed = {field.name: system for field in table.fields if (system := systems.get(only))}
        sources.append(replace(source, systems=assumed | source.systems | stated, parsing_bytes=parsing_bytes(path)))
    return sources


def _system_of(coosys: "CooSys") -> SkySystem | None:
    """The sky system of a COOSYS element, or None if it is not ICRS, FK4 or FK5."""
    if coosys.system not in ("ICRS", "eq_FK4", "eq_FK5", "FK4", "FK5"):
        return None
    return system_in_header({"RADESYS": coosys.system, "EQUINOX": coosys.equinox})
