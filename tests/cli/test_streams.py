"""`measure` gets a large box as streams, which stand for the catalogs that it gets of a small one."""

from functools import partial
from pathlib import Path

import numpy as np
import pytest
from snapshots import POSITIONS, write_list, write_snapshot
from streams import assert_streams_as, on_thread_ranks, outcome_of, pieces_of

import cellmoments as cm
from cellmoments.io.catalogs import streaming
from cellmoments.jobs.suite import running


class HandedOverError(BaseException):
    """Carries the catalogs and the regions that `measure` was given."""


@pytest.fixture
def tracers(run, monkeypatch):
    """Gives the catalogs and the regions of a command, for which any box is large or none is."""
    write_list(Path("haloes.list"), "Rockstar")
    write_snapshot("snap.hdf5", "Gadget-4")
    Path("second.toml").write_text(
        'catalog = "haloes.list"\nrank = "ID // 50"\nrank-density = 1e-4\nfixed-number = true'
    )

    def measure(catalogs, regions, *arguments, **options):
        raise HandedOverError(catalogs, regions)

    def of_command(words, is_large):
        with monkeypatch.context() as patch, pytest.raises(HandedOverError) as handed:
            patch.setattr(cm, "measure", measure)
            for name in ("_FEW_BYTES", "_FEW_ROWS") if is_large else ():
                patch.setattr(streaming, name, 0)
            run("measure --radii 5 --out run.h5", words)
        return handed.value.args

    return of_command


@pytest.mark.parametrize(
    "words",
    [
        "haloes.list --rank ID//50 --rank-density 4e-4 --split X>30 --weight ID --density 1e-3",
        "snap.hdf5 --redshift-space z --fixed-number --with haloes.list --with-where Mvir>1e12",
        "snap.hdf5 --box 100 --with second.toml",
    ],
)
def test_streams_stand_for_the_catalogs(tracers, words):
    catalogs, regions = tracers(words, False)
    for number, catalog in enumerate(catalogs):
        streams, own_regions = tracers(words, True)
        assert isinstance(catalog, cm.Catalog) and repr(own_regions) == repr(regions)
        assert_streams_as(partial(catalogs.__getitem__, number), partial(streams.__getitem__, number), 200, 1)
        whole = streams[number].whole()
        assert (whole.source, whole.inputs, whole.left_out) == (catalog.source, catalog.inputs, catalog.left_out)


@pytest.mark.parametrize(("limit", "kind"), [("", cm.Catalog), ("--max-memory 1MB", cm.CatalogStream)])
def test_the_second_tracer_of_a_whole_suite_is_held_only_if_it_fits(tracers, monkeypatch, limit, kind):
    monkeypatch.setattr(running, "measure", lambda *given, **options: cm.measure(*given))
    (_, second), _ = tracers(f"snap.hdf5 --each --with haloes.list {limit}", True)
    assert isinstance(second, kind)


def test_a_catalog_on_the_sky_is_no_stream(tracers):
    (catalog,), _ = tracers("snap.hdf5 --full-sky --distance-range 0,100", True)
    assert isinstance(catalog, cm.Catalog)


def test_a_late_error_of_the_second_tracer_names_its_options(tracers):
    (_, second), _ = tracers("snap.hdf5 --with haloes.list --with-where Mvir<0", True)
    assert "no row meets `with_where`" in str(outcome_of(second.whole)[0])


def test_a_unit_from_the_first_tracer_is_judged_by_all_the_rows(tracers):
    np.save("first.npy", POSITIONS * 1000)
    np.save("large.npy", np.sort(POSITIONS, axis=0) * 1000)
    np.save("small.npy", POSITIONS)
    outcomes = []
    for name in ("large.npy", "small.npy"):
        (_, second), _ = tracers(f"first.npy --box 100 --length-unit kpc/h --with {name}", True)
        outcomes += on_thread_ranks(1, partial(pieces_of, second, 10))
    assert outcomes[0][0][1].rows == 600 and "too small for the catalog's kpc/h" in str(outcomes[1][0])
