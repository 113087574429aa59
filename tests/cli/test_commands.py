import json
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import pytest
from astropy.coordinates import SkyCoord
from astropy.table import Table
from helpers import csv_columns, uniform_moments

import cellmoments as cm

SKY = "--sky-box 330,30,-15,25 --z-range 0.01,0.08"
SCHECHTER = "--schechter -19.68,-1.07,0.0156 --mag-limit 16.5"
WORK = "--radii 1,4,12 --cells 1e5 --seed 1 --out run.h5"


@pytest.fixture
def table(catalog, run):
    catalog.to_table().write("mock.fits")
    return catalog.to_table()


def test_help_does_not_import_numba():
    code = "import sys; from cellmoments.cli.main import main; main(['measure', '--help']); "
    code += "print({'numba', 'numpy'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).endswith("set()\n")


def test_measure_moments_and_plot_match_python(run, table, counts):
    assert run("measure mock.fits", SKY, SCHECHTER, WORK)[::2] == (0, "seed: 1\n")
    printed = run("moments run.h5 --format csv --covariance covariance.npz")[1]
    assert printed.startswith("radius,k,moment,factorial_moment,cumulant,sampling_error,cosmic_error,jackknife_error,")
    expected = cm.moments(counts)
    np.testing.assert_allclose(csv_columns(printed)["moment"], expected["moment"])
    np.testing.assert_allclose(np.load("covariance.npz")["moment"], expected.covariance())
    rows = json.loads(run("moments run.h5 --format json --kmax 2 --model power-law:4,1.7 --form bes")[1])
    assert [row["cumulant"] is None for row in rows] == [True, False] * 3
    assert "jackknife_error" in run("moments run.h5 --full")[1] and "jackknife" not in run("moments run.h5")[1]
    assert "edge_error" in run("moments run.h5 --parts")[1] and "distance" in run("moments run.h5 --by-shell")[1]
    assert "seed: 1" in run("info run.h5")[1]
    assert run("plot run.h5")[0] == run("plot run.h5 --format pdf --out paper")[0] == 0
    assert Path("paper/neighbours.pdf").read_bytes().startswith(b"%PDF")
    assert {path.stem for path in Path("run-figures").iterdir()} == {
        "distribution",
        "moments",
        "errors",
        "shells",
        "weights",
        "neighbours",
        "voids",
        "pdf",
    }


def test_galactic_angles_and_velocities(run, table, counts):
    place = SkyCoord(table["ra"], table["dec"]).galactic
    Table({"a": place.l.deg, "b": place.b.deg, "v": table["z"] * 299792.458}).write("other.csv")
    run("measure other.csv --lon a --lat b --frame galactic --cz v", SKY, SCHECHTER, WORK)
    np.testing.assert_allclose(uniform_moments(cm.read_counts("run.h5"))[0], uniform_moments(counts)[0], rtol=1e-3)


def test_a_survey_file_and_flags_that_override_it(run, table, counts):
    Path("deep").mkdir()
    Path("deep/survey.toml").write_text(
        'catalog = "../mock.fits"\nRadii = "1:4:3"\n[survey]\nfull_sky = true\nz-range = [0.01, 0.08]\n'
        "schechter = [-19.68, -1.07, 0.0156]\nmag_limit = 16.5\n",
        encoding="utf-16",
    )
    run("measure --config deep/survey.toml --sky-box 330,30,-15,25 --cells 1e5 --seed 1 --out run.h5")
    assert np.array_equal(uniform_moments(cm.read_counts("run.h5"))[0][::2], uniform_moments(counts)[0][:2])
    assert csv_columns(run("forecast --config deep/survey.toml --kmax 1 --format csv")[1])["radius"].tolist() == [
        1,
        2,
        4,
    ]
    Path("wrong.toml").write_text("omgea_m = 0.3")
    assert "did you mean omega_m" in run("measure mock.fits --config wrong.toml")[2]


def test_a_subsample_and_a_box(run, table):
    assert "too faint" in run("measure mock.fits --mag mag --mag-limit 16.5 --subsample 150", SKY, WORK)[1]
    exact = csv_columns(
        run("mock --box 150,150,200 --density 0.01 --seed 1 --out box.parquet --radii 4 --format csv")[1]
    )
    run("measure box.parquet --box 150,150,200 --radii 4 --seed 1 --out box.h5")
    found = csv_columns(run("moments box.h5 --format csv")[1])
    np.testing.assert_array_less(np.abs(found["moment"] - exact["moment"]), 3 * found["jackknife_error"])
    assert run("plot box.h5")[0] == run("info box.parquet --plot box.png")[0] == 0


def test_the_options_of_halo_mocks(run):
    run("mock --box 100 --density 0.01 --process haloes --sigma8 0.6 --real-space --seed 1 --out box.fits")
    expected = cm.mock(cm.PeriodicBox(100, density=0.01), cm.HaloProcess(0.6, redshift_space=False), seed=1)
    assert np.array_equal(cm.read_catalog("box.fits", xyz=True).positions, expected.positions)


def test_randoms_take_the_weight_only_if_they_have_it(run, table):
    run("mock --process poisson --seed 2 --out randoms.fits --schechter -19.68,-1.07,0.5 --mag-limit 16.5", SKY)
    table["W"] = 2.0
    table.write("weighted.fits")
    assert (
        "fit to the randoms"
        in run("measure weighted.fits --weight W --randoms randoms.fits --radii 4 --cells 2e4 --out run.h5")[1]
    )
    assert cm.read_counts("run.h5").survey.expected_galaxies() == pytest.approx(2 * len(table), rel=0.02)


def test_info_on_randoms_with_a_veto(run, table):
    Path("hole.ply").write_text("1 polygons\npolygon 0 ( 1 caps, 1 weight, 0 pixel, 0 str):\n 1 0 0 1e-3\n")
    status, printed, _ = run("info --randoms mock.fits --veto hole.ply")
    assert status == 0 and printed.startswith("footprint: random catalog")


def test_planning_commands(run):
    assert run("forecast --preset sdss-1998 --radii 5 --format csv")[1].startswith(
        "radius,k,finite_volume,edge,discreteness,total\n"
    )
    assert run("design sampling --preset full-sky-1998 --radii 5 --format csv")[1].startswith(
        "radius,k,rate,error,gain,"
    )
    Path("fields.csv").write_text("ra,dec\n40,0\n100,10\n")
    printed = run("design layout --centres fields.csv --radii 1,8 --kmax 2")[1]
    assert "custom" in printed and "beats compact" in printed
    r = np.geomspace(0.01, 3000, 200)
    np.savetxt("xi.txt", np.c_[r, (r / 5) ** -1.8])
    tabulated, exact = (
        csv_columns(run("forecast --preset sdss-1998 --radii 5 --format csv --model", each)[1])
        for each in ("xi:xi.txt", "power-law")
    )
    np.testing.assert_allclose(tabulated["total"], exact["total"], rtol=1e-3)


def test_a_result_that_cannot_be_written_is_kept_elsewhere(run, table, monkeypatch, tmp_path):
    def full_disk(path, content, write=Path.write_bytes):
        if path.parent == tmp_path:
            raise OSError(28, "No space left on device")
        write(path, content)

    monkeypatch.setattr(Path, "write_bytes", full_disk)
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    status, _, message = run("measure mock.fits", SKY, SCHECHTER, WORK)
    assert status == 1 and "No space left" in message and not Path("run.h5").exists()
    assert cm.read_counts(message.split()[-1]).seed == 1


def test_names_from_files_stay_text(run, table):
    table.rename_column("z", "$\\x[red]\x1b[2J$")
    table.write(name := Path("a$\\b$\x07.csv"))
    status, *printed = run("info", name, "--z", Path("$\\x[red]\x1b[2J$"), SKY, "--plot sky.png")
    assert status == 0 and Path("sky.png").stat().st_size > 10000
    for text in ("".join(printed), run("info", name)[2]):
        assert "[red]\\x1b[2J" in text and "\x1b" not in text and "\x07" not in text


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (f"measure absent.fits {SKY} {WORK}", "No such file"),
        (f"measure mock.fits --z nothing {SKY} {WORK}", "no column nothing"),
        (f"measure mock.fits --z mag {SKY} {WORK}", "magnitude"),
        (f"measure mock.fits --ra dec --dec ra {SKY} {WORK}", "dec is missing or outside"),
        (f"measure mock.fits {WORK}", "footprint is not given"),
        (f"measure mock.fits --full-sky {SKY} {WORK}", "give one"),
        (f"measure mock.fits {SKY} {SCHECHTER} --radii 90 --out run.h5", "fits nowhere"),
        (f"measure mock.fits {SKY} --nz short.txt {WORK}", "covers z = 0.02"),
        (f"measure mock.fits {SKY} --nz zero.txt {WORK}", "is zero at z = 0.05"),
        (f"measure mock.fits {SKY} --radii 1 --out short.txt", "exists"),
        (f"measure mock.fits {SKY} --radii 1 --out mock.fits --overwrite", "names an input"),
        (f"measure mock.fits {SKY} --radii 1 --out no/run.h5", "folder"),
        (f"measure mock.fits {SKY} --radii 1:9:99999999999 --out run.h5", "COUNT"),
        (f"measure mock.fits --box 100 {WORK}", "x, y and z"),
        (f"measure points.csv --box 100 --subsample 50 {WORK}", "needs a sky survey"),
        ("design sampling --box 100 --density 0.01 --radii 1", "needs a footprint and a depth"),
        ("moments mock.fits", "not a result"),
        ("forecast --full-sky --z-range 0,0.1 --radii 1", "give a selection"),
        ("forecast --preset sdss-1998 --radii 1 --kmax 99", "kmax"),
        ("mock --box 100 --density 0.01 --sigma8 0.7 --out big.fits", "--process haloes"),
        ("mock --box 100 --density 0.01 --process haloes --radii 1 --out big.fits", "not known exactly"),
        ("mock --box 1e5 --density 1e-12 --process haloes --out big.fits", "would fit"),
        ("mock --box 1e5 --density 1 --out big.fits", "memory"),
    ],
)
def test_bad_input_gets_one_line(run, table, words, message):
    Path("short.txt").write_text("0.02 0.01\n0.05 0.01\n")
    Path("points.csv").write_text("x,y,z\n1,2,3\n40,50,60\n")
    Path("zero.txt").write_text("0 0.01\n0.05 0\n0.1 0.01\n")
    status, printed, errors = run(words)
    assert status and not printed and not Path("run.h5").exists()
    assert errors.startswith("error: ") and errors.count("\n") == 1 and message in errors


def test_the_demo_agrees_with_its_exact_moments(run):
    status, printed, _ = run("demo --out shown")
    rows = np.array([line.split()[:5] for line in printed.splitlines()[-32:]], float)
    assert status == 0 and len(list(Path("shown").glob("*.png"))) == 8
    np.testing.assert_array_less(np.abs(rows[:, 2] - rows[:, 3]), 3.5 * rows[:, 4])
    assert cm.read_counts("shown/demo.h5").account.used == pytest.approx(820000, rel=0.02)
