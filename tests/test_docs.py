"""The manual's examples, run as they are written, and its claims about the package."""

import ast
import csv
import inspect
import re
import runpy
import shlex
import shutil
from pathlib import Path

import click
import healpy
import numpy as np
import pytest
from astropy.table import Table
from helpers import ROOT

import cellmoments as cm
from cellmoments.base.choices import CROSS_TABLES
from cellmoments.base.messages import collected_warnings
from cellmoments.cli.main import cli
from cellmoments.survey.sky import unit_vectors

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
EXAMPLE = re.compile(r"^```(sh|python)\n(.*?)^```", re.MULTILINE | re.DOTALL)


def files_of_the_recipes():
    values = np.zeros(12 * 32**2)
    values[healpy.query_disc(32, unit_vectors(180, 30), 0.15)] = 0.95
    healpy.write_map("mask.fits", values, coord="C")
    Path("holes.ply").write_text(
        "1 polygons\npolygon 0 ( 1 caps, 1 weight, 0 pixel, 0 str):\n -0.866025403784 0 0.5 1e-4\n"
    )
    z = np.arange(0.405, 0.7, 0.01)
    np.savetxt("nbar.dat", np.c_[z, z - 0.005, z + 0.005, 0 * z + 4e-4], header="zcen,zlow,zhigh,nbar")

    def drawn(density, process, seed, *weights):
        place = {"z_range": (0.45, 0.6), "omega_m": 0.31, "veto": cm.read_mask("holes.ply")}
        survey = cm.Survey(cm.read_mask("mask.fits"), selection=cm.VolumeLimited(density), **place)
        table = cm.mock(survey, process, seed=seed).to_table()
        return Table(dict(table.columns) | {name: np.ones(len(table)) for name in weights})

    drawn(4e-4, "clustered", 0, "WEIGHT_SYSTOT", "WEIGHT_CP", "WEIGHT_NOZ").write("boss.fits")
    drawn(4e-4, "clustered", 0, "WEIGHT").write("data.fits")
    for i in range(2):
        drawn(4e-3, "poisson", i, "WEIGHT").write(f"randoms_{i}.fits")
    np.save("halos.npy", cm.mock(cm.PeriodicBox(200, density=0.003), seed=0).positions)


@pytest.mark.filterwarnings("always::cellmoments.base.messages.CellMomentsWarning")
@pytest.mark.filterwarnings("ignore::DeprecationWarning")
@pytest.mark.parametrize(
    "page", [page for page in PAGES if EXAMPLE.search(page.read_text())], ids=lambda page: page.name
)
def test_examples_run(page, run):
    shutil.copytree(ROOT / "data", "data")
    if page.name == "surveys.md":
        files_of_the_recipes()
    for language, code in EXAMPLE.findall(page.read_text()):
        if language == "python":
            Path("example.py").write_text(code)
            assert runpy.run_path("example.py", run_name="__main__")
        for line in code.replace("\\\n", "").splitlines() if language == "sh" else ():
            if line.startswith("cellmoments "):
                line = line.replace("--mocks 200", "--mocks 40")  # the fewest allowed, to keep the tests short
                status, printed, messages = run(*shlex.split(line, comments=True)[1:])
                assert status == 0 and printed, messages
                assert all("smooth fit" in each for each in messages.splitlines() if "warning" in each), messages
    if page.name == "paper.md":
        assert len(list(Path("paper-figures").glob("figure?.png"))) == 9
        listed = page.read_text().split("## Numbers")[1].split("## Where")[0].strip().splitlines()[2:]
        for row, line in zip(list(csv.reader(printed.splitlines()))[1:], listed, strict=True):
            *words, ours = line.strip("| ").split(" | ")
            assert row[:3] == words
            np.testing.assert_allclose(*(np.array(each.split(","), float) for each in (row[3], ours)), rtol=5e-3)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target in re.findall(r"\]\(([^)#]+)", page.read_text()):
        assert (page.parent / target).exists()


def test_the_reference_names_all_that_is_public():
    listed = re.findall(r"~cellmoments\.(\w+)", (ROOT / "docs/python.md").read_text())
    assert sorted([*listed, "__version__"]) == sorted(cm.__all__)
    assert f":commands: {', '.join(cli.commands)}\n" in (ROOT / "docs/commands.md").read_text()


def test_imports_run_down_the_architecture_table():
    rows = [
        line.split("|")[1]
        for line in (ROOT / "docs/architecture.md").read_text().split("## Choices")[0].splitlines()
        if line.startswith("| `")
    ]
    depth = {name: i for i, row in enumerate(rows) for name in re.findall(r"`(\w+)`", row)}
    for path in Path(cm.__file__).parent.glob("*/**/*.py"):
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.ImportFrom) and node.module.startswith("cellmoments."):
                package = node.module.split(".")[1]
                own = path.relative_to(Path(cm.__file__).parent).parts[0]
                assert package == own or depth[package] > depth[own], path


def interface(counts):
    """Every public argument with its place, every flag, and every column, one a line."""
    for name in cm.__all__:
        yield name
        if callable(item := getattr(cm, name)) and name not in (
            "Counts",
            "Cross",
            "DensityPdf",
            "Distribution",
            "Ensemble",
            "Moments",
            "Suite",
            "InputError",
            "CellMomentsWarning",
        ):
            for place, each in enumerate(inspect.signature(item).parameters.values()):
                yield f"{name} {each.name}" + (f" at {place}" if each.kind != each.KEYWORD_ONLY else "")
    commands = [((name,), command) for name, command in cli.commands.items()]
    for path, command in commands:
        commands += [((*path, name), below) for name, below in getattr(command, "commands", {}).items()]
        yield from (" ".join((*path, each.opts[0])) for each in command.params if isinstance(each, click.Option))
    survey, result = counts.survey, cm.moments(counts)
    tables = {
        "moments": result.to_table(),
        "moments with an ensemble": cm.moments(
            cm.read_counts(ROOT / "tests/formats/v2-box.h5"),
            ensemble=cm.read_ensemble(ROOT / "tests/formats/ensemble-v1.h5"),
        ).to_table(),
        "distribution": cm.distribution(counts).to_table(),
        "distribution with an ensemble": cm.distribution(
            cm.read_counts(ROOT / "tests/formats/v2-box.h5"),
            ensemble=cm.read_ensemble(ROOT / "tests/formats/ensemble-v1.h5"),
        ).to_table(),
        "density_pdf": cm.density_pdf(
            cm.read_counts(ROOT / "tests/formats/v3-weighted.h5"),
            ensemble=cm.read_ensemble(ROOT / "tests/formats/ensemble-v2.h5"),
        ).to_table(),
        "environment": cm.environment(cm.Catalog(positions=[[1, 1, 1]], weight=[1]), cm.PeriodicBox(10), 2),
        "tabulate": cm.tabulate(cm.density_pdf, counts).to_table(),
        "benchmark": cm.benchmark(threads=1, scale=0.001),
        "by_shell": result.by_shell(),
        "forecast": cm.forecast(survey, 1, subsamples=100),
        "forecast with mocks": cm.forecast(
            cm.PeriodicBox(20, density=0.01), 4, 1, mocks=40, process=cm.HaloProcess(mesh_spacing=10), seed=1, threads=1
        ),
        "forecast_weights": cm.forecast_weights(survey, 1),
        "design_sampling": cm.design_sampling(survey, 1, method="asymptotic"),
        "design_layout": cm.design_layout(survey, 1, fields=1),
    }
    box = cm.PeriodicBox(20, density=0.02)
    pair = cm.measure([cm.mock(box, "poisson", seed=seed) for seed in (1, 2)], box, 4, cells=1000, seed=1)
    with collected_warnings():
        tables |= {f"cross {name}": getattr(cm.cross(pair, 2), name).to_table() for name in CROSS_TABLES}
    yield from (f"{name} column {column}" for name, table in tables.items() for column in table.colnames)


def test_the_released_interface_is_still_there(counts):
    assert set((ROOT / "tests/formats/interface.txt").read_text().splitlines()) <= set(interface(counts))


def test_the_first_pages_can_be_followed_in_one_folder():
    pages = ("README.md", "docs/tutorial.md", "docs/recipes.md")
    examples = [code for page in pages for _, code in EXAMPLE.findall((ROOT / page).read_text())]
    written = re.findall(r"--out (\S+)", "".join(examples))
    assert len(set(written)) == len(written) > 0
