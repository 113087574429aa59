"""A table that is written in pieces is the one that is written at once, and the one that Python gets."""

import numpy as np
import pyarrow.parquet
import pytest
from astropy.io import fits
from astropy.table import MaskedColumn, Table

import cellmoments as cm
from cellmoments.io.catalogs import long_table
from cellmoments.jobs.environment import exposure

ROWS = 240
WORDS = "environment data.fits --sky-box 25,35,-5,5 --z-range 0.02,0.08 --density 1e-3 --radii 2,5 --weight w"
SURVEY = cm.Survey(cm.SkyBox(25, 35, -5, 5), z_range=(0.02, 0.08), selection=cm.VolumeLimited(1e-3))
KEPT = "id,name,flag,pair,small"


def rows_with_late_surprises(has_gaps):
    """The first piece has no row that is left out, no null and no place outside the survey."""
    rng = np.random.default_rng(0)
    is_late = np.arange(ROWS) > 200
    rows = {"ra": rng.uniform(25, 35, ROWS), "dec": rng.uniform(-5, 5, ROWS), "z": rng.uniform(0.02, 0.08, ROWS)}
    rows["z"][100:200] = np.nan if has_gaps else 0.05
    rows["ra"][-3] = 100
    kept = {"id": MaskedColumn(np.arange(ROWS) - 150, mask=is_late), "name": np.where(is_late, "long name", "a")}
    kept |= {"flag": is_late, "pair": rng.random((ROWS, 2)), "small": np.arange(ROWS, dtype=np.uint16)}
    return Table(rows | kept | {"w": rng.uniform(0.5, 2, ROWS)})


def read(path):
    if path.endswith("parquet"):
        return pyarrow.parquet.read_table(path).to_pydict()
    table = Table.read(path, format="ascii" if path.endswith("txt") else None)
    return as_lists(table)


def as_lists(table):
    table.convert_bytestring_to_unicode()
    return {name: table[name].tolist() for name in table.colnames}


@pytest.mark.parametrize(
    ("ending", "has_places"),
    [*((each, False) for each in ("fits", "h5", "parquet", "csv", "ecsv", "txt")), ("h5", True)],
)
def test_every_format_holds_the_table_of_python(run, monkeypatch, ending, has_places):
    rows_with_late_surprises(has_gaps=not has_places).write("data.fits")
    monkeypatch.setattr(exposure, "_CELLS_AT_ONCE", 32)
    catalog = cm.read_catalog("data.fits", weight="w", drop_invalid=True, keep=KEPT.split(","))
    whole = as_lists(cm.environment(catalog, SURVEY, [2, 5], at=catalog if has_places else None))
    assert whole["overdensity_5"][-3] is None and (whole["count_5"][-3] is None) != has_places
    monkeypatch.setattr(long_table, "_VALUES_AT_ONCE", 0)
    monkeypatch.setattr(long_table, "_FEWEST_ROWS", 100)
    assert as_lists(cm.environment(catalog, SURVEY, [2, 5], at=catalog if has_places else None)) == whole
    status, _, said = run(WORDS, f"--drop-invalid --keep {KEPT} --out e.{ending}", "--at data.fits" * has_places)
    assert status == 0, said
    if ending in ("csv", "txt"):
        whole["pair[0]"], whole["pair[1]"] = map(list, zip(*whole.pop("pair")))
        whole["flag"] = list(map(str, whole["flag"]))
    assert read(f"e.{ending}") == whole
    if ending == "fits":
        with fits.open("e.fits") as hdus:
            hdus.verify("exception")
            assert hdus[1].columns["ra"].unit == "deg"
