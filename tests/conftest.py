from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

import cellmoments as cm
from cellmoments.base import compiling
from cellmoments.cli.main import main

compiling.said.set()  # what a test reads on standard error must not depend on the state of the kernel cache

# The first call of a kernel compiles it, so no example has a deadline.
settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def public_data():
    folder = Path(__file__).resolve().parents[2] / "shared" / "data"
    if not folder.is_dir():
        pytest.skip("the public catalogs and masks are not in ../shared/data")
    return folder


@pytest.fixture(scope="session")
def survey():
    """Magnitude-limited, with about 10,000 galaxies."""
    return cm.Survey(
        cm.SkyBox(330, 30, -15, 25), z_range=(0.01, 0.08), selection=cm.Schechter(-19.68, -1.07, 0.0156, 16.5)
    )


@pytest.fixture(scope="session")
def catalog(survey):
    return cm.mock(survey, seed=1)


@pytest.fixture(scope="session")
def counts(catalog, survey):
    return cm.measure(catalog, survey, [1, 4, 12], cells=100_000, seed=1)


@pytest.fixture
def run(capsys, tmp_path, monkeypatch):
    """Runs the command line in an empty folder, and returns the exit status, the output and the messages."""
    monkeypatch.chdir(tmp_path)

    def call(*words):
        status = 0
        try:
            main([part for word in words for part in (word.split() if isinstance(word, str) else [str(word)])])
        except SystemExit as stop:
            status = stop.code
        return status, *capsys.readouterr()

    return call


@pytest.fixture
def coarse_outlines(monkeypatch):
    """Fewer points along a mask's border, for tests of smooth shapes that would wait a minute for their distances."""
    monkeypatch.setattr("cellmoments.survey.footprints.outline._POINTS", 1 << 14)
