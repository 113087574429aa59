"""Tables in HDF5 files: a compound dataset, or a group with a dataset for each column."""

from collections import Counter
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from dataclasses import replace
from functools import cache, partial
from pathlib import Path

import h5py
import numpy as np

from cellmoments.base.arrays import Array
from cellmoments.io.files import open_hdf5
from cellmoments.io.tables.astropy_header import astropy_header
from cellmoments.io.tables.column import Form
from cellmoments.io.tables.hdf5_datasets import require_written, row_reader, runs_of, values_of
from cellmoments.io.tables.pandas_hdf5 import frame_source, is_frame
from cellmoments.io.tables.runs import Runs
from cellmoments.io.tables.snapshot_header import SnapshotHeader
from cellmoments.io.tables.source import Source, Stored, StoredRun, Wanted, source_of_arrays
from cellmoments.io.tables.typed import holds_numbers, with_nulls

_ASTROPY_HEADER = ".__table_column_meta__"
_MASS_SAMPLES = 64
_MASSES_IN_A_SAMPLE = 64

Datasets = dict[str, h5py.Dataset]


def hdf5_sources(path: Path, files: ExitStack) -> list[Source]:
    import hdf5plugin  # noqa: F401  (registers blosc and other filters)

    root = files.enter_context(open_hdf5(path))
    datasets: Datasets = {}

    def collect(name: str, item: h5py.Group | h5py.Dataset) -> None:
        if isinstance(item, h5py.Dataset) and item.ndim:
            datasets[name] = item

    root.visititems(collect)
    tables = [_compound(name, each, datasets) for name, each in datasets.items() if each.dtype.names]
    columns = {
        name: each for name, each in datasets.items() if not (each.dtype.names or name.endswith(_ASTROPY_HEADER))
    }
    header = SnapshotHeader(root)
    for group in dict.fromkeys(name.rpartition("/")[0] for name in columns):
        tables.append(frame_source(root[group]) if group and is_frame(root[group]) else _group(group, columns, header))
    return tables


def _compound(name: str, dataset: h5py.Dataset, datasets: Datasets) -> Source:
    """The table in a compound dataset, with the units and systems of astropy's header if that lies beside it."""
    header = astropy_header(line.decode() for line in datasets.get(name + _ASTROPY_HEADER, ())[:])
    whole = cache(lambda: values_of(dataset) if dataset.is_virtual else dataset)

    def get(table: Callable[[], h5py.Dataset | Array], key: str) -> Stored:
        return Stored(table()[key], header.units.get(key, ""))

    def divide(keys: list[str]) -> Runs[StoredRun] | None:
        if (reader := row_reader(dataset)) is None:
            return None
        runs = runs_of([dataset], [reader])
        runs = replace(runs, is_typed=all(holds_numbers(dataset.dtype[key]) for key in keys))
        return runs.mapped(lambda rows: StoredRun(rows.start, partial(get, cache(partial(reader.read, rows)))))

    source = source_of_arrays(name, "HDF5", list(dataset.dtype.names), dataset.size, partial(get, whole), divide)
    return replace(source, systems=header.systems)


def _group(group: str, columns: Datasets, header: SnapshotHeader) -> Source:
    """The table whose columns are the datasets of `group`. `columns` are all the file's plain datasets, by path."""
    prefix = f"{group}/" if group else ""
    own = {path.removeprefix(prefix): each for path, each in columns.items() if path.rpartition("/")[0] == group}
    others = _of_other_groups(group, own, columns, header)
    members = own | others

    def stored(name: str, values: Array) -> Stored:
        dataset = members[name]
        for mark in ("_FillValue", "missing_value"):  # as netCDF marks a null
            if mark in dataset.attrs:
                values = with_nulls(values, np.isin(values, dataset.attrs[mark]))
        unit = dataset.attrs.get("unit", dataset.attrs.get("units", ""))
        return Stored(values, unit.decode("latin-1") if isinstance(unit, bytes) else str(unit))

    def get(name: str) -> Stored:
        return stored(name, values_of(members[name]))

    def divide(names: list[str]) -> Runs[StoredRun] | None:
        readers = {name: reader for name in names if (reader := row_reader(members[name]))}
        if len(readers) < len(names):
            return None
        runs = runs_of([members[name] for name in names], readers.values())
        return runs.mapped(lambda rows: StoredRun(rows.start, lambda name: stored(name, readers[name].read(rows))))

    def written(wanted: Sequence[Wanted]) -> Sequence[Wanted]:
        for name, form in wanted:
            if form is Form.FLOATS:
                require_written(members[name])
        return wanted

    def unit_in_role(name: str, role: str) -> str:
        return header.unit_of(members.get(name) or members[name.rpartition("[")[0]], role)

    plain = source_of_arrays(group or "/", "HDF5", list(own), max(each.size for each in own.values()), get, divide)
    spellings = {f"{group}/{name}": name for name in own} | _short_names(others, group, header)
    return replace(
        plain,
        fetch=lambda wanted: plain.fetch(written(wanted)),
        divide=lambda wanted: plain.divide(written(wanted)),
        simulation=header.simulation(group),
        spellings=spellings,
        borrowed=tuple(others),
        unit_in_role=unit_in_role,
        mass_range=partial(_sampled_masses, own) if group.startswith("PartType") else None,
    )


def _of_other_groups(group: str, own: Datasets, columns: Datasets, header: SnapshotHeader) -> Datasets:
    """The datasets outside `group` that have as many rows as one of its `own`, and so can serve as its columns.

    In a snapshot, another top-level group holds other objects, so its datasets are left out whatever their length.
    """
    lengths = {len(each) for each in own.values()}
    is_snapshot = header.simulation(group) is not None and not header.is_soap
    return {
        path if "/" in path else f"/{path}": each
        for path, each in columns.items()
        if path.rpartition("/")[0] != group
        and len(each) in lengths
        and not (is_snapshot and path.partition("/")[0] != group.partition("/")[0])
    }


def _short_names(others: Datasets, group: str, header: SnapshotHeader) -> dict[str, str]:
    """The full paths of the datasets borrowed from other groups, by their paths relative to `group`.

    All groups of SOAP have the same rows, so there a dataset's bare name serves too, if it is unique.
    """
    names = {path.removeprefix(f"{group}/").lstrip("/"): path for path in others}
    if header.is_soap:
        uses = Counter(path.rpartition("/")[2] for path in others)
        names |= {name: path for path in others if uses[name := path.rpartition("/")[2]] == 1}
    return names


def _sampled_masses(own: Datasets) -> tuple[float, float] | None:
    """The lowest and the highest mass among evenly spaced runs of the particles, or None if they have no masses."""
    masses = own.get("Masses") or own.get("Mass")
    if masses is None or masses.ndim != 1 or not len(masses):
        return None
    if (reader := row_reader(masses)) is None:
        some = values_of(masses)
    else:
        length = min(_MASSES_IN_A_SAMPLE, len(masses))
        starts = np.unique(np.linspace(0, len(masses) - length, _MASS_SAMPLES).astype(int))
        some = np.concatenate([reader.read(slice(start, start + length)) for start in starts.tolist()])
    return float(some.min()), float(some.max())
