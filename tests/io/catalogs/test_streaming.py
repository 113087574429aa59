"""A box that is read in pieces, of any size and on any number of ranks, is the box that is read whole."""

import gzip
import tracemalloc
from functools import partial

import h5py
import numpy as np
import pyarrow as pa
import pyarrow.parquet
import pytest
from astropy.io import fits
from astropy.table import Table
from hypothesis import given, settings
from hypothesis import strategies as st
from snapshots import POSITIONS, SHIFTED, write_list, write_snapshot
from streams import assert_streams_as, on_thread_ranks, pieces_of

import cellmoments as cm
from cellmoments.base import provenance
from cellmoments.base.workers import Workers
from cellmoments.io.catalogs import sources

ROWS = 60


def haloes():
    rng = np.random.default_rng(0)
    columns = dict(zip("xyz", rng.uniform(0, 100, (3, ROWS)).astype(np.float32)))
    columns |= {"vz": rng.normal(0, 300, ROWS), "w": rng.uniform(1, 2, ROWS), "flag": rng.integers(0, 8, ROWS)}
    columns["mass"] = np.sort(rng.uniform(1, 50, ROWS))
    columns["mass"][[3, 50]] = -9999
    columns["x"][[20, 41]] = np.nan
    columns["w"][[7, 33, 41]] = 999, -1, 99
    return Table(columns)


def write_group(table, path, **options):
    with h5py.File(path, "w") as root:
        for name in table.colnames:
            root.create_dataset(name, data=table[name], **options)


def write_virtual(table, path, parts):
    with h5py.File(path, "w") as root:
        for name in table.colnames:
            layout = h5py.VirtualLayout((len(table),), table[name].dtype)
            for number, rows in enumerate(parts):
                own = np.r_[0, table[name][rows]]
                with h5py.File(f"{path}.{number}", "a") as piece:
                    layout[rows] = h5py.VirtualSource(piece.create_dataset(name, data=own))[1:]
            root.create_virtual_dataset(name, layout)


def write_text(table, path, newline="\n", encoding="utf-8", opener=open):
    lines = [",".join(table.colnames), *(",".join(map(str, row)) for row in table)]
    lines.insert(len(lines) // 2, "# a remark by Müller")
    with opener(path, "wt", newline=newline, encoding=encoding) as stream:
        stream.write("\n".join(lines))


def write_npy(array, path):
    with path.open("wb") as stream:
        np.save(stream, array)


def write_npz(path, **arrays):
    with path.open("wb") as stream:
        np.savez_compressed(stream, **arrays)


def write_scaled_fits(table, path):
    flag = fits.Column("flag", "I", array=np.array(table["flag"], np.uint16), bzero=2**15)
    lists = fits.Column("list", "PJ()", array=[np.arange(row % 3) for row in range(len(table))])
    others = [each for each in fits.table_to_hdu(table).columns if each.name != "flag"]
    fits.BinTableHDU.from_columns([lists, *others, flag]).writeto(path)


IN_PARTS = {
    "HDF5": write_group,
    "packed HDF5": partial(write_group, chunks=(7,), compression="gzip"),
    "compound HDF5": lambda table, path: table.write(path, format="hdf5", path="haloes"),
    "virtual HDF5": partial(write_virtual, parts=[slice(11, None), slice(0, 11)]),
    "FITS": lambda table, path: table.write(path, format="fits"),
    "FITS with a heap": write_scaled_fits,
    "npy": lambda table, path: write_npy(table.as_array(), path),
    "npz": lambda table, path: write_npz(path, **table.columns),
    "npz of one array": lambda table, path: write_npz(path, haloes=table.as_array()),
    "Parquet": lambda table, path: pa.parquet.write_table(pa.table(dict(table.columns)), path, row_group_size=13),
    "text": write_text,
    "Windows text": partial(write_text, newline="\r\n", encoding="cp1252"),
    "gzip": partial(write_text, opener=gzip.open),
}
WHOLE = {
    "interleaved HDF5": partial(write_virtual, parts=[slice(0, None, 2), slice(1, None, 2)]),
    "ASCII FITS": lambda table, path: fits.TableHDU.from_columns(table.as_array()).writeto(path),
    "UTF-16": partial(write_text, encoding="utf-16"),
    "VOTable": lambda table, path: table.write(path, format="votable"),
}
OPTIONS = st.fixed_dictionaries(
    {
        "drop_invalid": st.sampled_from([True, True, False]),
        "weight": st.sampled_from(["w", "flag + 1", None]),
        "where": st.sampled_from(["flag & 3", "mass < 20", "mass > 30 and x > 0", None]),
        "length_unit": st.sampled_from(["kpc/h", None]),
        "redshift_space": st.sampled_from(["z", None]),
    }
)


@pytest.fixture(scope="module", params=IN_PARTS | WHOLE)
def files(request, tmp_path_factory):
    paths = [tmp_path_factory.mktemp("box") / name for name in "ab"]
    for path, rows in zip(paths, (slice(0, 45), slice(45, None))):
        (IN_PARTS | WHOLE)[request.param](haloes()[rows], path)
    return request.param, paths


def check(source, rows_at_once=7, ranks=3, **options):
    read, opened = (partial(each, source, **options) for each in (cm.read_catalog, cm.open_catalog))
    return assert_streams_as(read, opened, rows_at_once, ranks)


@settings(max_examples=2)
@given(options=OPTIONS, rows_at_once=st.integers(16, 50), ranks=st.sampled_from([3, 1, 2, 4]))
def test_pieces_and_shares_make_the_whole(files, options, rows_at_once, ranks):
    check(files[1], rows_at_once, ranks, box_redshift=0, **options)


def test_formats_are_shared_and_bounded_as_far_as_they_allow(files):
    kind, paths = files
    opened = partial(cm.open_catalog, paths[0], drop_invalid=True, weight="1")
    shares = [len(pieces) for (pieces, _), _ in on_thread_ranks(2, lambda workers: pieces_of(opened(), 99, workers))]
    assert all(shares) == (kind in IN_PARTS and kind != "gzip")
    assert (opened().least_memory(1) < opened().least_memory(99)) == (kind in IN_PARTS)
    assert opened().most_rows >= 45


@pytest.mark.parametrize("order", "CF")
def test_a_plain_array_is_read_in_either_order(tmp_path, order):
    np.save(tmp_path / "box.npy", np.array(POSITIONS, ">f4", order=order))
    assert check(tmp_path / "box.npy", 64, xyz=True)[0].positions.tolist() == POSITIONS.astype(np.float32).tolist()
    assert cm.open_catalog(tmp_path / "box.npy").is_single
    assert not cm.open_catalog(tmp_path / "box.npy", length_unit="kpc/h").is_single


def snapshot(folder, total=600):
    for number, rows in enumerate((slice(0), slice(0, 250), slice(250, None))):
        path = write_snapshot(folder / f"snap.{number}.hdf5", "Gadget-4", rows, NumFiles=3, NumPart_Total=[0, total])
        with h5py.File(path, "a") as root:
            if number:
                root["PartType1/Masses"] = np.full(len(POSITIONS[rows]), number)
    return path


def test_a_snapshot_brings_its_box_its_masses_and_its_totals(tmp_path):
    catalog, warnings = check(snapshot(tmp_path), 100, redshift_space="y")
    np.testing.assert_allclose(catalog.positions, SHIFTED)
    assert catalog.origin.has_fixed_number and "masses differ, from 1 to 2" in warnings[0]
    stream = cm.open_catalog(tmp_path / "snap.0.hdf5")
    assert (stream.box.tolist(), stream.most_rows) == ([100] * 3, 600)
    assert "should have 601 rows" in str(check(snapshot(tmp_path, 601), 100)[0])


def test_the_epochs_of_all_pieces_count(tmp_path):
    assert len(check(write_list(tmp_path / "tree.dat", "tree"), 600, where="scale > 0.3")[0]) == 600
    path = write_list(tmp_path / "hlist.list", "hlist")
    path.write_text(path.read_text() + "0.25 1 1 1 1 1 1 1 1\n")
    assert "of 2 epochs" in str(check(path, 100)[0])


def table_with(path, **columns):
    rows = len(next(iter(columns.values())))
    lines = [[*"xyz", *columns], *zip(*POSITIONS[:rows].T, *columns.values())]
    path.write_text("".join(",".join(map(str, line)) + "\n" for line in lines))
    return path


@pytest.mark.parametrize(
    ("columns", "where", "used"),
    [
        ({"a": [1] * 9 + [1.5], "b": [0] * 10}, "a // b > 0", 10),
        ({"a": [""] * 9 + ["false"]}, "~a", 1),
        ({"a": ["1.0"] * 9 + ["word"], "b": ["1"] * 9 + ["word"]}, "a == b", 1),
        ({"a": [2**53 + 1] * 9 + [0.5]}, f"a <= {2**53}", 10),
    ],
)
def test_the_type_of_a_text_column_is_that_of_all_its_rows(tmp_path, columns, where, used):
    assert len(check(table_with(tmp_path / "box.csv", **columns), 3, where=where)[0]) == used


@pytest.mark.parametrize("last", [2, 50])
def test_a_placeholder_is_judged_by_all_the_rows(tmp_path, last):
    path = table_with(tmp_path / "box.csv", a=[1, 99, 1, 99, *[1] * 20, last])
    assert len(check(path, 5, weight="a", drop_invalid=True)[0]) == (23 if last == 2 else 25)
    assert ("in 2 of 25 rows (row 2 has 99.0)" in str(check(path, 5, weight="a")[0])) == (last == 2)
    assert [each[:15] for each in check(path, 5, where="a > 0")[1]] == ["2 rows are kept"] * (last == 2)


def test_a_run_of_null_lists_has_the_width_of_the_others(tmp_path):
    lists = [None] * 12 + POSITIONS[:8].tolist()
    pa.parquet.write_table(pa.table({"pos": lists}), path := tmp_path / "box.parquet")
    assert len(check(path, 5, 1, drop_invalid=True)[0]) == 8
    pa.parquet.write_table(pa.table({"pos": POSITIONS[:10].tolist(), "f": [[1, 2]] * 5 + [[1, 2, 3]] * 5}), path)
    assert "differ in length" in str(check(path, 5, 1, where="f[1] > 0")[0])


def test_messages_give_the_line_in_the_file(tmp_path):
    path = table_with(tmp_path / "box.csv", a=[*[1] * 28, "one", 1])
    assert "line 30 has 'one'" in str(check(path, 3, weight="a")[0])
    path.write_text(path.read_text().replace(f"\n{POSITIONS[25, 0]}", "\n#1"))
    assert check(path, 3)[1][0].startswith("line 27 of the table looks like a row")


def test_a_failure_of_the_taker_is_its_own_and_reaches_all_ranks(tmp_path):
    np.save(tmp_path / "box.npy", POSITIONS)

    def read(workers):
        def take(piece):
            if workers.rank == 1:
                raise OSError("the disk is full")

        cm.open_catalog(tmp_path / "box.npy").read(take, 10, workers)

    assert [str(error) for error, _ in on_thread_ranks(2, read)] == ["rank 1: the disk is full", "the disk is full"]


def test_each_checksum_and_each_warning_comes_once(tmp_path, monkeypatch):
    summed = []
    monkeypatch.setattr(sources, "input_file", lambda *given: summed.append(given[1]) or provenance.input_file(*given))
    path = snapshot(tmp_path)

    def read_twice(workers):
        stream = cm.open_catalog(path)
        return [pieces_of(stream, 100, workers)[1].inputs for _ in range(2)]

    for (first, second), warnings in on_thread_ranks(4, read_twice):
        assert (first, len(first), len(warnings)) == (second, 3, 1)
    assert len(summed) == 3


def test_rows_are_counted_past_32_bits(tmp_path):
    np.lib.format.open_memmap(tmp_path / "box.npy", "w+", np.int8, (2**32, 3))  # which takes no room on the disk
    stream = cm.open_catalog(tmp_path / "box.npy")
    assert stream.most_rows == 2**32 and stream.least_memory(1000) < 1e7
    (tmp_path / "box.npy").unlink()


def test_reading_stays_within_its_least_memory(tmp_path):
    rng = np.random.default_rng(1)
    write_group(Table(dict(zip([*"xyzw", "vz"], rng.random((5, 1_500_000), np.float32)))), tmp_path / "box.h5")
    stream = cm.open_catalog(tmp_path / "box.h5", where="w > 0.1", weight="w", redshift_space="z", box_redshift=0)
    tracemalloc.start()
    with Workers(8) as workers:
        stream.read(lambda piece: None, 20_000, workers)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < stream.least_memory(20_000) < 24 * stream.most_rows
