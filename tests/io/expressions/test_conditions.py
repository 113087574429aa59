"""Cuts on typed tables, in every format, against Python's own exact arithmetic on single rows."""

import math
import operator

import h5py
import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from astropy.table import MaskedColumn, Table
from hypothesis import Phase, given, settings
from hypothesis import strategies as st

import cellmoments as cm

ROWS = 24
VALUES = {
    "id": (np.int64, [2**62 + 1, 2**62 + 2, 2**62 + 3, -(2**62) - 1, 7]),
    "big": (np.uint64, [2**63 + 1, 2**63 + 2, 2**62 + 1, 2**64 - 2, 7]),
    "flags": (np.int16, [0, 1, 4, 6, -3, 300]),
    "small": (np.uint8, [0, 1, 200, 254]),
    "single": (np.float32, [0.7, 0.1, 2.5, -4.0, 100.0]),
    "double": (np.float64, [0.7, 0.1, 2.5, -4.0, 1e13]),
    "good": (bool, [True, False]),
    "kind": (str, ["sat", "cen", "none", "007"]),
}


def random_columns(seed):
    """As lists, with None for a null. x numbers the rows."""
    rng = np.random.default_rng(seed)
    columns = {
        name: [None if rng.random() < 0.2 else each[rng.integers(len(each))] for _ in range(ROWS)]
        for name, (_, each) in VALUES.items()
    }
    return {name: [each[0], *columns[name][1:]] for name, (_, each) in VALUES.items()}


def places():
    return {"x": np.arange(ROWS) + 0.5, "y": np.full(ROWS, 0.5), "z": np.full(ROWS, 0.5)}


def in_astropy(columns):
    table = Table(places())
    for name, values in columns.items():
        data = np.array([values[0] if each is None else each for each in values], VALUES[name][0])
        table[name] = MaskedColumn(data, mask=[each is None for each in values])
    return table


def in_arrow(columns):
    kinds = {name: pa.from_numpy_dtype(kind) for name, (kind, _) in VALUES.items()}
    return pa.table(places() | {name: pa.array(values, kinds[name]) for name, values in columns.items()})


def in_pandas(columns):
    kinds = {"id": "Int64", "big": "UInt64", "flags": "Int16", "small": "UInt8", "good": "boolean", "kind": "category"}
    return pd.DataFrame(
        places() | {name: pd.Series(values, dtype=kinds.get(name, VALUES[name][0])) for name, values in columns.items()}
    )


def saved(write):
    return lambda columns, path: write(columns, path) or path


def as_hdf5_columns(columns, path):
    with h5py.File(path, "w") as root:
        for name, column in in_astropy(columns).columns.items():
            root[name] = np.asarray(column).astype("S" if name == "kind" else column.dtype)
            root[f"{name}.mask"] = np.ma.getmaskarray(column)


def by_astropy(kind, **options):
    return saved(lambda columns, path: in_astropy(columns).write(path, format=kind, **options))


FORMATS = {
    "astropy": lambda columns, path: in_astropy(columns),
    "Arrow": lambda columns, path: in_arrow(columns),
    "pandas": lambda columns, path: in_pandas(columns),
    "FITS": by_astropy("fits", serialize_method="data_mask"),
    "HDF5": by_astropy("hdf5", path="t", serialize_meta=True),
    "ECSV": by_astropy("ascii.ecsv"),
    "CSV": by_astropy("ascii.csv", formats={"single": ".6g"}),
    "HDF5 columns": saved(as_hdf5_columns),
    "Parquet": saved(lambda columns, path: pq.write_table(in_arrow(columns), path)),
    "pandas' Parquet": saved(lambda columns, path: in_pandas(columns).to_parquet(path)),
    "pandas' CSV": saved(lambda columns, path: in_pandas(columns).to_csv(path, na_rep="NA", sep=";")),
}

COMPARE = {
    "<": operator.lt,
    "<=": operator.le,
    "==": operator.eq,
    "!=": operator.ne,
    ">=": operator.ge,
    ">": operator.gt,
}
WHOLE = ["id", "big", "flags", "small", "(flags & 6)", "(big & 0x8000000000000001)", "id % 3", "flags // 4", "abs(id)"]
WHOLE += ["big - 1", "small + small", "-flags", "(1 << 2 | flags)", "(big >> 62)", "flags * small"]
FLOATS = ["single", "double", "abs(single)", "sqrt(double)", "log10(double)", "-double"]
CONSTANTS = [str(each) for name in ("id", "big") for each in VALUES[name][1]] + ["0", "2", "4", "400", "2.5", "1e30"]


def comparisons(left, right):
    return st.tuples(st.sampled_from(left), st.sampled_from(sorted(COMPARE)), st.sampled_from(right))


LEAVES = st.one_of(
    comparisons(WHOLE, CONSTANTS + WHOLE),
    comparisons(FLOATS, ["0.7", "0.1", "2.5", "4", "13", "-4"]),
    st.tuples(st.just("kind"), st.sampled_from(["==", "!="]), st.sampled_from(["'sat'", "'none'", "'007'"])),
    st.sampled_from([("good",), ("flags",), ("flags & 4",)]),
)
CONDITIONS = st.recursive(
    LEAVES,
    lambda inner: st.tuples(st.just("not"), inner) | st.tuples(st.sampled_from(["and", "or"]), inner, inner),
    max_leaves=5,
)


def text_of(condition):
    if condition[0] == "not":
        return f"not ({text_of(condition[1])})"
    if condition[0] in ("and", "or"):
        return f"({text_of(condition[1])}) {condition[0]} ({text_of(condition[2])})"
    return " ".join(condition)


def outcome(condition, row):
    """True, False or None. A float32 is the decimal that it was written from."""
    if condition[0] == "not":
        return {True: False, False: True, None: None}[outcome(condition[1], row)]
    if condition[0] in ("and", "or"):
        both, decisive = [outcome(each, row) for each in condition[1:]], condition[0] == "or"
        return decisive if decisive in both else None if None in both else not decisive
    try:
        sides = [eval(each, {"sqrt": math.sqrt, "log10": math.log10}, row) for each in condition[::2]]
    except (TypeError, ValueError):
        return None
    return None if None in sides else bool(sides[0]) if len(sides) == 1 else COMPARE[condition[1]](*sides)


def kept_rows(source, where, **options):
    try:
        return (cm.read_catalog(source, where=where, **options).positions[:, 0] - 0.5).tolist()
    except cm.InputError as error:
        assert "no row meets" in str(error)
        return []


@pytest.mark.parametrize("kind", FORMATS)
@settings(max_examples=12, phases=[Phase.generate])
@given(seed=st.integers(0, 2**32), conditions=st.lists(CONDITIONS, min_size=6, max_size=6))
def test_a_cut_keeps_the_rows_that_plain_python_keeps(tmp_path_factory, kind, seed, conditions):
    columns = random_columns(seed)
    source = FORMATS[kind](columns, tmp_path_factory.mktemp("cut") / "table")
    rows = [dict(zip(columns, values)) for values in zip(*columns.values())]
    for condition in conditions:
        expected = [number for number, row in enumerate(rows) if outcome(condition, row)]
        assert kept_rows(source, text_of(condition)) == expected, text_of(condition)


def table(**columns):
    rows = len(next(iter(columns.values())))
    return {"x": np.arange(rows) + 0.5, "y": np.ones(rows), "z": np.ones(rows)} | columns


ODD = table(
    a=np.array([1, 2, 3, 0]),
    truth=np.array([True, False, True, False]),
    vector=np.arange(12.0).reshape(4, 3),
    name=["NA", "", "b", "c"],
    host=["NA", "", "b", "d"],
    floats=np.array([4.0, np.nan, 1, 5]),
    **{"g-r": np.array([0.1, 0.9, 0.5, 0.8])},
)


@pytest.mark.parametrize(
    ("where", "rows"),
    [
        ("1 < a <= 3", [1, 2]),
        ("(a > 1) & (a < 3) | (a == 0)", [1, 3]),
        ("~(a > 1) & ~truth", [3]),
        ("a & 2 == 0", [0, 3]),
        ("a & ~1", [1, 2]),
        ("floats & 4", [0, 3]),
        ("a % 0 == 0 or a == 1", [0]),
        ("vector[1] > 5", [2, 3]),
        ("{g-r} > 0.6 and `g-r` < 0.85", [3]),
        ("name == host", [2]),
        ("name == 'NA'", [0]),
        ("name == ''", [1]),
        ("name != 'b'", [3]),
        ("TRUTH == true", [0, 2]),
        ("true", [0, 1, 2, 3]),
    ],
)
def test_particular_conditions(where, rows):
    assert kept_rows(ODD, where) == rows


@pytest.mark.parametrize(
    ("where", "message"),
    [
        ("a + 1", "in the place of a comparison"),
        ("a = 1", "stray '='"),
        ("a > 1 & a < 3", "binds before"),
        ("truth & a > 1", "binds before"),
        ("~a", "write not"),
        ("{g-r} & 1", "not whole"),
        ("a > 'x'", "text in the place of a number"),
        ("name > 1", "row 3 has 'b'"),
        ("(a > 1) + 1 > 0", "condition in the place of a number"),
        ("open('f')", "bracket straight after open"),
        ("1 < 2", "names no column"),
        ("vector > 1", r"as in vector\[0\]"),
        ("vector[3] > 1", "from 0 to 2"),
        ("a[0] > 1", "no vector"),
    ],
)
def test_what_is_not_understood_is_refused(where, message):
    with pytest.raises(cm.InputError, match=message):
        cm.read_catalog(ODD, where=where)


def test_a_placeholder_that_passes_a_cut_is_warned_of(recwarn):
    columns = table(logm=np.array([12, 13, -9999, 13.0]), serial=np.array([1, 50, 98, 99]))
    with pytest.warns(cm.CellMomentsWarning, match="1 rows are kept because logm is -9999"):
        assert kept_rows(columns, "logm < 12.5") == [0, 2]
    for where in ("logm > 12.5", "0 < logm < 12.5", "logm < 12.5 or logm == -9999", "serial > 3"):
        kept_rows(columns, where)
    assert not recwarn


@pytest.mark.parametrize("kind", ["fits", "votable", "ascii.ipac"])
def test_the_nulls_of_the_formats_themselves(tmp_path, kind):
    columns = {
        "id": MaskedColumn([2**62 + 1, 2**62 + 2, 5], mask=[0, 0, 1]),
        "kind": MaskedColumn(["a", "b", "c"], mask=[0, 1, 0]),
    }
    Table(table(**columns)).write(tmp_path / "a", format=kind)
    assert kept_rows(tmp_path / "a", f"id != {2**62 + 1}") == [1]
    assert kept_rows(tmp_path / "a", "kind != 'a'") == [2]


def test_rows_are_cut_and_counted():
    columns = {"ra": [10.0, 20, 30], "dec": [0.0] * 3, "z": [0.1, np.nan, 0.1], "mass": [2e13, 1e12, None]}
    assert cm.read_catalog(columns, where="mass > 1e13").left_out == {"cut by the condition": 2}
    with pytest.raises(cm.InputError, match="row 2 has nan"):
        cm.read_catalog(columns, where="ra > 15")


def test_brackets_after_a_name_are_its_unit_or_an_index(tmp_path):
    (tmp_path / "a.txt").write_text("# pos[0] pos[1] pos[2] w(km/s)\n1.5 2.5 3.5 4\n")
    catalog = cm.read_catalog(tmp_path / "a.txt", xyz=["pos[2]", "pos[1]", "pos[0]"], weight="w (km/s)")
    assert catalog.positions.tolist() == [[3.5, 2.5, 1.5]] and catalog.weight == 4
    assert cm.read_catalog(ODD, mag="vector[2]").mag.tolist() == [2, 5, 8, 11]
    for weight in ("w(w+1)", "w[anything]", "w(m/s)"):
        with pytest.raises(cm.InputError, match="the weight"):
            cm.read_catalog(tmp_path / "a.txt", xyz=["col1", "col2", "col3"], weight=weight)


def test_ids_and_words_as_a_spreadsheet_leaves_them(tmp_path):
    ids = np.array([2**62 + 1, 2**62 + 2])
    (tmp_path / "a.csv").write_text(f"x,y,z,id\n0.5,1,1,{ids[0]}.0\n1.5,1,1,{ids[1]}.0\n")
    assert kept_rows(tmp_path / "a.csv", "id % 2 == 0") == [1]
    for where in ("rounded % 2 == 0", "id == rounded", "(id * 2654435761) % 2 == 0"):
        with pytest.raises(cm.InputError, match="rounded to floats"):
            cm.read_catalog(table(id=ids, rounded=1.0 * ids), where=where)
    with pytest.warns(cm.CellMomentsWarning, match="kind holds Sat, sat., which does not count as sat"):
        assert kept_rows(table(kind=["sat", "Sat", "sat.", "cen"]), "kind == 'sat'") == [0]
