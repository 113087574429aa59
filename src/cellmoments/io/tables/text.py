"""Tables in text: separated by anything usual, ECSV, IPAC, and the forms that VizieR and journals serve."""

import itertools
import re
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from cellmoments.io.files import open_text
from cellmoments.io.tables import halo_list_header
from cellmoments.io.tables.astropy_header import AstropyHeader, astropy_header
from cellmoments.io.tables.column import Column, Form
from cellmoments.io.tables.in_memory import astropy_source, parsing_bytes
from cellmoments.io.tables.runs import Runs
from cellmoments.io.tables.source import Fetch, Source, Wanted
from cellmoments.io.tables.text_layout import Layout, NoNumbersError, detect_layout
from cellmoments.io.tables.text_lines import is_data
from cellmoments.io.tables.text_rows import Rows, lines_of, tidied
from cellmoments.io.tables.text_runs import BYTES_OF_BLOCK, estimated_lines, text_runs
from cellmoments.io.tables.typed import as_floats, with_nulls

_SAMPLE_ROWS = 200
_SAMPLE_LINES = 20000
_VIZIER_TABLE = re.compile(r"#Table[ \t]+(\S+?):?\s*$")


def text_sources(path: Path, named: Path) -> list[Source]:
    """The tables of a text file: one, or several from VizieR. A CDS ReadMe would know it as `named`."""
    lines = _sample(path, 0, None)
    if fixed := _fixed_width_source(path, lines, named):
        return [fixed]
    starts = _vizier_tables(path) if any(map(_VIZIER_TABLE.match, lines)) else {}
    if len(starts) < 2:
        return [_source(path, "1", lines, 0, None)]
    sources = []
    for number, (start, stop) in enumerate(zip(starts, [*list(starts)[1:], None]), 1):
        try:
            sources.append(_source(path, f"{number} {starts[start]}", _sample(path, start, stop), start, stop))
        except NoNumbersError:  # a table of references or notes
            continue
    return sources


def _sample(path: Path, start: int, stop: int | None) -> list[str]:
    """The first of the lines from `start` to `stop`, up to enough rows of data to tell the table's layout."""
    lines = []
    rows = 0
    with open_text(path) as stream:
        for line in itertools.islice(itertools.islice(lines_of(stream), start, stop), _SAMPLE_LINES):
            lines.append(tidied(line.rstrip("\n")))
            rows += is_data(line)
            if rows == _SAMPLE_ROWS:
                break
    return lines


def _vizier_tables(path: Path) -> dict[int, str]:
    """The names of the tables in a file from VizieR, by the line on which each starts, counted from 0."""
    with open_text(path) as stream:
        matches = enumerate(map(_VIZIER_TABLE.match, lines_of(stream)))
        return {number: match[1] for number, match in matches if match}


def _source(path: Path, label: str, lines: list[str], start: int, stop: int | None) -> Source:
    """The table on the file's lines from `start` to `stop`, of which `lines` are the first."""
    layout = detect_layout(lines)
    comments_below_header = itertools.takewhile(lambda line: not is_data(line), lines[layout.first_row :])
    remarks = "\n".join([*lines[: layout.first_row], *comments_below_header])
    header = AstropyHeader(dict(zip(layout.names, layout.units)), {})
    is_ecsv = lines[0].startswith("# %ECSV")
    if is_ecsv:
        header = astropy_header(line[2:] for line in itertools.takewhile(lambda line: line.startswith("#"), lines[1:]))
    simulation = halo_list_header.halo_list(remarks, layout.names)
    if simulation and simulation.sides:
        header.units.update({name: halo_list_header.UNITS.get(name.lower(), "") for name in layout.names})
    rows = Rows(path, layout, start + layout.first_row, stop)

    def fetch(read: Fetch, wanted: Sequence[Wanted]) -> list[Column]:
        masks = [Wanted(f"{name}.mask", Form.NUMBERS) for name, _ in wanted if f"{name}.mask" in layout.names]
        found = dict(zip([*wanted, *masks], read([*wanted, *masks])))
        for each in wanted:
            column = found[each]
            column.unit = column.unit or header.units.get(each.name, "")
            column.is_untyped = each.form is Form.STORED and each.name not in header.text_columns
            if mask := found.get(Wanted(f"{each.name}.mask", Form.NUMBERS)):  # as astropy saves a masked column
                masked = with_nulls(column.values, np.asarray(mask.values, bool))
                column.values = as_floats(masked) if each.form is Form.FLOATS else masked
        return [found[each] for each in wanted]

    def divide(wanted: Sequence[Wanted]) -> Runs[Fetch] | None:
        runs = text_runs(rows)
        return None if runs is None else runs.mapped(lambda read: partial(fetch, read))

    return Source(
        label=label,
        kind="ECSV" if is_ecsv else "text",
        names=layout.names,
        fetch=partial(fetch, rows.columns),
        most_rows=estimated_lines(path),
        divide=divide,
        parsing_bytes=BYTES_OF_BLOCK,
        has_header=layout.has_header,
        systems=header.systems,
        remarks=remarks,
        simulation=simulation,
        spellings=_spellings(layout),
    )


def _spellings(layout: Layout) -> dict[str, str]:
    """The columns' names by their other spellings: with the unit, or the column's number from 0, in brackets."""
    found = {f"{name}({number})": name for number, name in enumerate(layout.names)}
    for name, unit in zip(layout.names, layout.units):
        if unit:
            found |= {f"{name}[{unit}]": name, f"{name}({unit})": name}
    return found


def _fixed_width_source(path: Path, lines: list[str], named: Path) -> Source | None:
    """The table of a CDS, machine-readable or IPAC file, as astropy reads it. None if `lines` start no such file."""
    start = next((line for line in lines if line.strip() and not line.startswith("\\")), "")
    following = lines[lines.index(start) + 1 :] if start else []
    data = next((line for line in following if line.strip() and not line.startswith("|")), None)
    readme = named.with_name("ReadMe")
    is_cds = any(line.startswith("Byte-by-byte Description") for line in lines)
    has_readme = not is_cds and _describes(readme, named.name)
    is_ipac = start.startswith("|") and data and "|" not in data and is_data(data)
    if not (is_cds or has_readme or is_ipac):
        return None
    from astropy.io import ascii as astropy_ascii

    with open_text(path) as stream:
        content = tidied(stream.read()).splitlines()
    if has_readme:
        reader = astropy_ascii.get_reader(astropy_ascii.Cds, readme=str(readme))
        reader.data.table_name = named.name
        table = reader.read(content)
    else:
        table = astropy_ascii.read(content, guess=False, format="cds" if is_cds else "ipac")
    source = astropy_source(table, "1", "CDS" if is_cds or has_readme else "IPAC")
    return replace(source, parsing_bytes=parsing_bytes(path))


def _describes(readme: Path, name: str) -> bool:
    pattern = rf"Byte-by-byte Description.*[ :]{re.escape(name)}\b"
    return readme.is_file() and bool(re.search(pattern, readme.read_text("latin-1")))
