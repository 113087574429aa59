import gzip
import warnings

import numpy as np
import pytest
from astropy.coordinates import SkyCoord
from hypothesis import given, settings
from hypothesis import strategies as st

import cellmoments as cm
from cellmoments.io.tables import text_rows

ROWS = np.array([[130.25, -0.5125, 0.0512], [350.5, 12.75, 0.1234], [45.125, -60.0625, 0.25]])


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    path = tmp_path_factory.mktemp("text") / "catalog.txt"

    def call(content, reader=cm.read_catalog, **options):
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return reader(path, **options)

    return call


def rows_of(catalog):
    return np.transpose([catalog.ra % 360, catalog.dec, catalog.z])


@settings(max_examples=400)
@given(
    seed=st.integers(0, 10**6),
    separator=st.sampled_from([",", ", ", ";", "\t", " ", "   ", "|", " | "]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252", "mac-roman"]),
    newline=st.sampled_from(["\n", "\r\n", "\r"]),
    header=st.sampled_from(["", "#", "# ", None]),
    title=st.sampled_from(["", "Galaxies près de Coma", "# from release 4, 2019", "#Table1"]),
    case=st.sampled_from([str.lower, str.upper, str.title]),
    habits=st.sets(st.sampled_from(["comma", "blank", "quote", "names", "signed", "sexagesimal", "gzip", "exponent"])),
)
def test_text_as_people_save_it(read, seed, separator, encoding, newline, header, title, case, habits):
    rng = np.random.default_rng(seed)
    rows = rng.uniform([0, -90, 0.01], [360, 90, 0.5], (rng.integers(1, 30), 3)).round(5)
    cells = [[f"{value:.7e}" if "exponent" in habits else f"{value:.5f}" for value in row] for row in rows]
    for cell, (ra, dec, _) in zip(cells, rows):
        if "sexagesimal" in habits:
            cell[:2] = (
                SkyCoord(ra, dec, unit="deg")
                .to_string("hmsdms", sep=":" if seed % 2 else "fromunit", precision=5)
                .split()
            )
        elif "signed" in habits:
            cell[0] = f"{(ra + 180) % 360 - 180:.5f}"
        if "comma" in habits and ("," not in separator or "quote" in habits):
            cell[:] = [each.replace(".", ",") for each in cell]
        cell += ["NGC_1"] * ("names" in habits)
    names = [case(name) for name in ["ra", "dec", "z", "name"][: len(cells[0])]]
    lines = [separator.join(f'"{each}"' if "quote" in habits else each for each in cell) for cell in cells]
    lines = [title] * bool(title) + ([] if header is None else [header + separator.join(names)]) + lines
    content = (newline * (1 + ("blank" in habits))).join(lines).encode(encoding)
    options = {"ra": "col1", "dec": "col2", "z": "col3"} if header is None else {}
    np.testing.assert_allclose(
        rows_of(read(gzip.compress(content) if "gzip" in habits else content, **options)), rows, atol=1e-6
    )


@settings(max_examples=400)
@given(
    st.lists(
        st.sampled_from([*'0123456789.,;|\t #"-:\n\n', "ra", "dec", "z", "1.5 ", "nan", "\0", "é", "e9"]), max_size=60
    )
)
def test_any_text_gives_a_catalog_or_a_clear_error(read, pieces):
    try:
        assert np.isfinite(rows_of(read("ra,dec,z\n" + "".join(pieces)))).all()
    except cm.InputError as error:
        assert "damaged" not in str(error) and ";" in str(error) and "\n" not in str(error)


VIZIER = """#RESOURCE=yCat
#Column\t_RAJ2000\t(F8.4)\tRight ascension
_RAJ2000;_DEJ2000;RAJ2000;DEJ2000;z
deg;deg;"h:m:s";"d:m:s";
--------;--------;----------;---------;------
130.2500;-00.5125;08 41 00.0;-00 30 45;0.0512
350.5000;+12.7500;23 22 00.0;+12 45 00;0.1234
045.1250;-60.0625;03 00 30.0;-60 03 45;0.2500
"""

MACHINE_READABLE = """Title: A table
================================================================================
Byte-by-byte Description of file: table.txt
--------------------------------------------------------------------------------
   Bytes Format Units  Label  Explanations
--------------------------------------------------------------------------------
   1-  2 I2     h      RAh    Hour of Right Ascension
   4-  5 I2     min    RAm    Minute of Right Ascension
   7- 10 F4.1   s      RAs    Second of Right Ascension
      12 A1     ---    DE-    Sign of the Declination
  13- 14 I2     deg    DEd    Degree of Declination
  16- 17 I2     arcmin DEm    Arcminute of Declination
  19- 20 I2     arcsec DEs    Arcsecond of Declination
  22- 27 F6.4   ---    z      Redshift
--------------------------------------------------------------------------------
08 41 00.0 -00 30 45 0.0512
23 22 00.0 +12 45 00 0.1234
03 00 30.0 -60 03 45 0.2500
"""


@pytest.mark.parametrize(
    ("content", "options"),
    [
        (VIZIER, {}),
        (VIZIER.replace(";", "\t"), {"ra": "RAJ2000", "dec": "DEJ2000"}),
        (VIZIER.replace(";", "|"), {}),
        (MACHINE_READABLE, {}),
        (
            "RA (h)  Dec [deg]  cz (km/s)\n" + "\n".join(f"{a / 15} {b} {c * 299792.458} # a note" for a, b, c in ROWS),
            {},
        ),
        ("ra,dec,z,\n" + "\n".join(f"{a},{b},{c},".replace("-", "\u2212") for a, b, c in ROWS) + "\n,,,\n", {}),
        ("ra dec z\n130.25 -0.5125 5.12D-2\n350.5 12.75 1.234D-1\n45.125 -60.0625 2.5D-1", {}),
    ],
)
def test_particular_forms(read, content, options):
    np.testing.assert_allclose(rows_of(read(content, **options)), ROWS)


def test_a_cds_file_beside_its_readme(tmp_path):
    description, _, rows = MACHINE_READABLE.rpartition("-" * 80 + "\n")
    (tmp_path / "ReadMe").write_text(description + "-" * 80 + "\n")
    (tmp_path / "table.txt").write_text(rows)
    (tmp_path / "table.txt.gz").write_bytes(gzip.compress(rows.encode()))
    for name in ("table.txt", "table.txt.gz"):
        np.testing.assert_allclose(rows_of(cm.read_catalog(tmp_path / name)), ROWS)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("ra,dec,z\n50,1,0.1\n51,2\n", "line 3 has 2 fields"),
        ('id,ra,dec,z\n"a",50,1,0.1\n"b",50,1,0.1\n"c,51",2,0.1\n', "line 4 has 3 fields"),
        ("ra,dec,z\n50,1\n51,2,0.1\n52,2,0.1\n", "line 2 has 2 fields"),
        ("ra,dec,z\nbad,row,here\n51,2,0.1\n52,2,0.1\n", "line 2 has 'bad'"),
        ("ra,dec,z\n50,1,0.1\n\n51,2,oops\n", "line 4 has 'oops'"),
        ("ra,dec,z\n50,1,0.1\n51,2,\n", "row 2 has nan"),
        ("ra;dec;cz\n50;1;12,345\n51;2;9,876\n", "decimals or thousands"),
        ("ra;dec;cz\n50,25;1;12.345\n51,5;2;9.876\n", "decimal commas"),
        ("ra dec z\n08 41 00.0 -00 30 45 0.05\n", "sexagesimal"),
        ("50 1 0.1\n51 2 0.2\n", "no header"),
        ("ra,dec,z,redshift\n50,1,17.2,0.1\n", "could each be the redshift"),
        ("ra,dec,x,y,z\n50,1,1.0,2.0,3.0\n", "usual name for redshift"),
        ("ra,RA,dec,z\n50,51,1,0.1\n", "could each be ra"),
        ("ra,dec,distance (Mpc)\n50,1,100\n", "`hubble`"),
        ("ra,dec,z\n", "no table"),
        ("", "empty"),
    ],
)
def test_what_is_ambiguous_or_broken_is_named(read, content, message):
    with pytest.raises(cm.InputError, match=message):
        read(content)


def test_a_row_that_starts_like_a_comment_is_not_dropped_in_silence(read):
    with pytest.warns(cm.CellMomentsWarning, match="line 4 of"):
        assert len(read("id,ra,dec,z\n#N/A,50,1,0.1\n2,51,1,0.1\n#3,52,1,0.1\n# a note\n")) == 2


def test_blocks_join_up_and_keep_line_numbers(read, monkeypatch):
    monkeypatch.setattr(text_rows, "_BLOCK", 100)
    content = "ra dec z\n" + "".join(f"{30 + i} 1.5 0.1\n" for i in range(300))
    assert np.array_equal(read(content).ra, 30 + np.arange(300))
    with pytest.raises(cm.InputError, match="line 302 "):
        read(content + "30 1.5")


@pytest.mark.parametrize(
    "content",
    [
        "0.1 0.02\n0.2 0.01\n",
        "Dichte\r\nZ;NBAR\r\n0,1;0,02\r\n0,2;0,01\r\n".encode("utf-16"),
        "# nbar z\n0.01 0.2\n0.02 0.1\n",
        "# zcen,zlow,zhigh,nbar,wfkp\n0.1 0.05 0.15 0.02 0.5\n0.2 0.15 0.25 0.01 0.6\n0.3 0.25 0.35 0 1\n",
        "#area is 1 square degrees\n#zmid zlow zhigh n(z) Nbin Vol_bin\n0.1 0.05 0.15 0.02 5 9\n"
        "0.2 0.15 0.25 0.01 6 9\n",
    ],
)
def test_density_tables(read, content):
    survey = cm.Survey(cm.FullSky(), z_range=(0.1, 0.2), selection=read(content, cm.read_nz))
    assert survey.density(survey.distances.comoving(0.15)) == pytest.approx(0.015)


def test_a_binned_density_keeps_its_value_out_to_the_last_edge(read):
    table = read("0.1 0.05 0.15 0.02\n0.2 0.15 0.25 0.01\n0.3 0.25 0.35 0\n", cm.read_nz)
    survey = cm.Survey(cm.FullSky(), z_range=(0.05, 0.25), selection=table)
    np.testing.assert_allclose(survey.density([survey.near, survey.far]), [0.02, 0.01])


@given(
    st.integers(0, 10**6),
    st.sampled_from([",", " ", "\t"]),
    st.sampled_from(["numbers", "index", "numbered names", "listed", "units", "none"]),
)
def test_headers_of_boxes_as_programs_write_them(read, seed, separator, style):
    points = np.random.default_rng(seed).uniform(1, 100, (seed % 7 + 2, 3)).round(3) + 0.0005
    separator = "," if style == "index" else separator
    rows = [[str(i)] * (style == "index") + [f"{value:.4f}" for value in row] for i, row in enumerate(points)]
    headers = {
        "numbers": [["0", "1", "2"]],
        "index": [["", "0", "1", "2"]],
        "numbered names": [["#x(0)", "y(1)", "z(2)"]],
        "listed": [["#   1 X   a first axis"], ["#   2 Y   a second"], ["#   3 Z"]],
        "units": [["# x[Mpc/h]", "y [Mpc/h]", "z(Mpc/h)"]],
        "none": [],
    }
    content = "\n".join(separator.join(line) for line in headers[style] + rows)
    np.testing.assert_allclose(read(content, xyz=True).positions, points)


def test_a_first_row_of_small_whole_numbers_among_its_like_is_a_row(read):
    assert len(read("0 1 2\n3 4 5\n", xyz=True)) == 2


def test_names_as_headers_spell_them(read):
    content = "# lat[deg]\tlong[deg]\tVel[km/s]\n" + "\n".join(f"{b}\t{a}\t{c * 299792.458}" for a, b, c in ROWS)
    place = SkyCoord(ROWS[:, 0], ROWS[:, 1], unit="deg", frame="galactic").icrs
    for options in ({}, {"ra": "long[deg]", "cz": "Vel [km/s]"}):
        catalog = read(content, frame="galactic", **options)
        np.testing.assert_allclose(rows_of(catalog), np.c_[place.ra.deg, place.dec.deg, ROWS[:, 2]])


def test_a_sextractor_header_with_a_vector(read):
    header = (
        "#   1 FLUX_APER  Flux [count]\n#   3 ALPHA_J2000  Right ascension [deg]\n#   4 DELTA_J2000 [deg]\n#   5 Z\n"
    )
    np.testing.assert_allclose(rows_of(read(header + "\n".join(f"1.5 2.5 {a} {b} {c}" for a, b, c in ROWS))), ROWS)


def test_several_tables_of_vizier(read):
    other = "#Table\tgroups:\n#Name: a/groups\nRAJ2000;DEJ2000;z;N\n50.0;1.0;0.1;3\n\n#Table\tnotes:\nRef;Text\na;b\n"
    content = other + "#Table\tgalaxies:\n" + VIZIER
    with pytest.raises(cm.InputError, match="1 groups, 3 galaxies"):
        read(content)
    np.testing.assert_allclose(rows_of(read(content, table="galaxies")), ROWS)
    assert len(read(content, table=1)) == 1


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ('name,ra,dec,z\n"two\nlines",50,1,0.1\nb,51,2,0.1\n', "line break"),
        ("# ra dec z\n50 1 0.1\n# dec ra z\n2 51 0.1\n", "header of a table with other columns"),
        ("#ASDF 1.0.0\n%YAML 1.1\n", "ASDF"),
    ],
)
def test_the_true_cause_is_named(read, content, message):
    with pytest.raises(cm.InputError, match=message):
        read(content)


def test_a_right_ascension_past_360(read):
    assert read("ra,dec,z\n359.5,1,0.1\n365.5,1,0.1\n").ra.tolist() == [359.5, 5.5]


def test_a_unit_in_a_columns_name(read):
    with pytest.warns(cm.CellMomentsWarning, match="its name says otherwise"):
        read("ra,dec,D_Mpc\n50,1,100\n", distance="D_Mpc")
    with warnings.catch_warnings(action="error"):
        assert read("ra,dec,D_Mpc_h\n50,1,100\n", distance="D_Mpc_h").distance == 100


@pytest.mark.parametrize("error", ["#N/A", "#DIV/0!", "#NAME?", "#WERT!", "#¡VALOR!", "#NV", "#####"])
@pytest.mark.parametrize("separator", [",", "\t", " "])
def test_a_spreadsheets_error_is_a_missing_value(read, tmp_path, error, separator):
    content = f"group,ra,dec,z\n{error},50,1,0.1\n2,51,1,0.1\n{error},52,1,0.1\n3,53,1,{error}\n".replace(
        ",", separator
    )
    assert read(content, drop_invalid=True).ra.tolist() == [50, 51, 52]
    assert read(content, where="group < 3").ra.tolist() == [51]
    (tmp_path / "nz.txt").write_text(f"z,nbar\n{error},0.1\n0.1,0.1\n0.2,0.1\n".replace(",", separator))
    with pytest.raises(cm.InputError, match="row 1 "):
        cm.read_nz(tmp_path / "nz.txt")


def test_words_after_a_header(read):
    assert read("# ra dec z from DR12\n50 1 0.1\n").z == 0.1
    with pytest.raises(cm.InputError, match="5 names for 4 fields"):
        read("# name ra dec z flag\n50 1 0.1 0\n")
