"""The histograms and sums of the radii, as groups of a result file in any format."""

from collections.abc import Sequence
from dataclasses import replace

import h5py
import numpy as np

from cellmoments.base.arrays import Array
from cellmoments.base.cell_shapes import CELL_SHAPES, SPHERE, CellShape
from cellmoments.base.messages import InputError
from cellmoments.counting.bins import FULL_GRADE
from cellmoments.counting.cell_table import CellTable
from cellmoments.counting.cpdf import (
    Binned,
    Companions,
    Cpdf,
    Histogram,
    Joint,
    JointBinned,
    JointHistogram,
    Pair,
    Reading,
    Sums,
    Weighed,
)
from cellmoments.counting.readings import Levels
from cellmoments.io.saved.format import get, get_record, put


def write_cpdfs(root: h5py.Group, cpdfs: Sequence[Cpdf]) -> None:
    """Write all radii. Those that follow from a table of cells share one group, which is far smaller and quicker."""
    put(root, radii=[cpdf.radius for cpdf in cpdfs], cell_shape=cpdfs[0].cell.name)
    tables = {number: cpdf.table for number, cpdf in enumerate(cpdfs) if cpdf.table is not None}
    if tables:
        _write_tables(root.create_group("cells"), tables, cpdfs[0].tuples.patches)
    for number, cpdf in enumerate(cpdfs):
        if number not in tables:
            _write_cpdf(root.create_group(f"cpdf/{number}"), cpdf)
    if pairs := [cpdf.pair for cpdf in cpdfs if cpdf.pair]:
        write_cpdfs(root.create_group("second"), [pair.second for pair in pairs])
        for number, pair in enumerate(pairs):
            _write_joint(root.create_group(f"joint/{number}"), pair.joint)


def _write_joint(group: h5py.Group, joint: Joint) -> None:
    put(group, bits=joint.bits)
    for name in ("histogram", "companions", "binned"):
        put(group.create_group(name), **vars(getattr(joint, name)))
    _write_sums(group, joint)


def _write_sums(group: h5py.Group, owner: Cpdf | Joint) -> None:
    for name, sums in (("tuples", owner.tuples), ("expected", owner.expected)):
        put(group.create_group(name), by_patch=sums.by_patch, by_subpatch=sums.by_subpatch, noise=sums.noise)


def _write_tables(group: h5py.Group, tables: dict[int, CellTable], patches: int) -> None:
    """Write the tables of the radii with these numbers end to end, with a row for each radius and count."""
    put(group, numbers=list(tables), patches=patches)
    put(group, ends=np.cumsum([table.noise.shape[1] for table in tables.values()]))
    for name in ("by_subpatch", "noise"):
        put(group, **{name: _narrowed(np.vstack([getattr(table, name).T for table in tables.values()]))})
    for name in ("volume", "mean_count", "starts"):
        put(group, **{name: np.array([getattr(table, name) for table in tables.values()])})


def _narrowed(numbers: Array) -> Array:
    """Whole numbers in the smallest signed type that holds them."""
    return numbers.astype(np.min_scalar_type(-int(np.abs(numbers).max()) - 1))


def _write_cpdf(group: h5py.Group, cpdf: Cpdf) -> None:
    put(group, radius=cpdf.radius, placement=cpdf.placement, edges=cpdf.edges)
    put(group, placements=np.array(cpdf.placements, dtype=bytes))
    put(group.create_group("histogram"), **vars(cpdf.histogram))
    if cpdf.completeness is not None:
        put(group, completeness=cpdf.completeness)
    if cpdf.binned is not None:
        put(group.create_group("binned"), **vars(cpdf.binned))
    if cpdf.weighed is not None:
        _write_weighed(group.create_group("weighed"), cpdf.weighed)
    _write_sums(group, cpdf)


def _write_weighed(group: h5py.Group, weighed: Weighed) -> None:
    put(group, **weighed.levels._asdict())
    for name, reading in (("even", weighed.even), ("summed", weighed.summed)):
        put(group.create_group(f"{name}/histogram"), **vars(reading.histogram))
        put(group.create_group(f"{name}/binned"), **vars(reading.binned))


def read_cpdfs(root: h5py.Group) -> tuple[Cpdf, ...]:
    (radii,) = get(root, "radii")
    shape = get(root, "cell_shape")[0] if "cell_shape" in root.attrs else SPHERE.name  # format 1 has only spheres
    if shape not in CELL_SHAPES:
        raise InputError("it holds a kind of cell that this cellmoments lacks; upgrade to read it")
    tabled = _read_tables(root["cells"], radii) if "cells" in root else {}
    cpdfs = tuple(tabled.get(i) or _read_cpdf(root[f"cpdf/{i}"], CELL_SHAPES[shape]) for i in range(len(radii)))
    if "joint" not in root:
        return cpdfs
    pairs = (Pair(second, _read_joint(root[f"joint/{i}"])) for i, second in enumerate(read_cpdfs(root["second"])))
    return tuple(replace(cpdf, pair=pair) for cpdf, pair in zip(cpdfs, pairs))


def _read_joint(group: h5py.Group) -> Joint:
    return Joint(
        tuples=_read_sums(group["tuples"]),
        expected=_read_sums(group["expected"]),
        histogram=get_record(group["histogram"], JointHistogram),
        companions=get_record(group["companions"], Companions),
        binned=get_record(group["binned"], JointBinned),
        bits=get(group, "bits")[0],
    )


def _read_tables(group: h5py.Group, radii: Array) -> dict[int, Cpdf]:
    numbers, patches, ends = get(group, "numbers", "patches", "ends")
    by_subpatch, noise = (np.split(rows, ends[:-1]) for rows in get(group, "by_subpatch", "noise"))
    volumes, mean_counts, starts = get(group, "volume", "mean_count", "starts")
    cpdfs = {}
    for i, number in enumerate(numbers):
        cells, signed = (np.ascontiguousarray(rows.T, np.int64) for rows in (by_subpatch[i], noise[i]))
        table = CellTable(cells, signed, volumes[i], mean_counts[i], starts[i])
        cpdfs[int(number)] = Cpdf.of_table(float(radii[number]), table, patches)
    return cpdfs


def _read_cpdf(group: h5py.Group, cell: CellShape) -> Cpdf:
    radius, placement, edges = get(group, "radius", "placement", "edges")
    placements = (placement,) * (len(edges) - 1)
    if "placements" in group:
        placements = tuple(name.decode() for name in get(group, "placements")[0])
    return Cpdf(
        radius=radius,
        placements=placements,
        edges=edges,
        histogram=_read_histogram(group["histogram"]),
        tuples=_read_sums(group["tuples"]),
        expected=_read_sums(group["expected"]),
        completeness=get(group, "completeness")[0] if "completeness" in group else None,
        binned=get_record(group["binned"], Binned) if "binned" in group else None,
        weighed=_read_weighed(group["weighed"]) if "weighed" in group else None,
        cell=cell,
    )


def _read_sums(group: h5py.Group) -> Sums:
    """In format 1 the patches serve as subpatches."""
    finest, noise = get(group, "by_subpatch" if "by_subpatch" in group else "by_patch", "noise")
    return Sums(finest, noise, patches=group["by_patch"].shape[1])


def _read_histogram(group: h5py.Group) -> Histogram:
    """In format 1 all cells count as complete."""
    shell, count, cells, volume = get(group, "shell", "count", "cells", "volume")
    grade = get(group, "grade")[0] if "grade" in group else np.full(len(shell), FULL_GRADE)
    return Histogram(shell, grade, count, cells, volume)


def _read_weighed(group: h5py.Group) -> Weighed:
    def reading(name: str) -> Reading:
        return Reading(get_record(group[name]["histogram"], Histogram), get_record(group[name]["binned"], Binned))

    return Weighed(reading("even"), reading("summed"), Levels(*get(group, *Levels._fields)))
