"""How a limit on memory is shared between the threads and the catalog."""

import re
import warnings

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import cellmoments as cm
from cellmoments.base import memory
from cellmoments.base.memory import MemoryLimit
from cellmoments.base.workers import Workers
from cellmoments.jobs.measure import measurement
from cellmoments.jobs.measure.means import means_for

BOX = cm.PeriodicBox(100)
SKY = cm.Survey(cm.FullSky(), distance_range=(0, 100))
CATALOG = cm.Catalog(positions=np.random.default_rng(0).uniform(-50, 50, (2000, 3)))
RESIDENT = 2e8  # bytes


@pytest.fixture(autouse=True)
def machine(monkeypatch):
    monkeypatch.setattr(memory, "machine_memory", lambda: 1e12)
    monkeypatch.setattr(memory, "_resident_bytes", lambda: RESIDENT)


def planned(region, max_memory, threads, slab=0):
    with warnings.catch_warnings(record=True) as caught, Workers(threads) as workers:
        warnings.simplefilter("always")
        with means_for([CATALOG], [region], lambda _: 1e8, max_memory, workers) as means:
            means.limit.require(slab, "a slab", "")
            return means.workers.threads, [str(each.message) for each in caught]


def test_a_survey_gets_the_threads_that_fit():
    assert planned(SKY, None, 64) == planned(SKY, "9GB", 64) == planned(BOX, "2GB", 64) == (64, [])
    threads, (said,) = planned(SKY, "2GB", 64)
    assert threads > 8 and RESIDENT + 1e8 + 6e7 * threads < 2e9
    assert f"only {threads} of 64 threads, as `max_memory` is 2 GB; raise it" in said


def test_fewer_threads_give_the_same_result():
    with pytest.warns(cm.CellMomentsWarning, match="only 1 of 8 threads"):
        few = cm.measure(CATALOG, BOX, 9, cells=1000, seed=1, threads=8, max_memory="285MB")
    many = cm.measure(CATALOG, BOX, 9, cells=1000, seed=1, threads=8)
    assert np.array_equal(few.cpdfs[0].tuples.by_subpatch, many.cpdfs[0].tuples.by_subpatch)


@settings(max_examples=40, deadline=None, derandomize=True)
@given(st.sampled_from([BOX, SKY]), st.floats(1e6, 4e8), st.integers(1, 128), st.floats(2e8, 1e10))
def test_the_memory_that_a_refusal_names_is_enough(region, limit, threads, slab):
    slab *= region is BOX
    with pytest.raises(cm.InputError) as refusal:
        planned(region, limit, threads, slab)
    planned(region, re.search("needs (.*) of memory", str(refusal.value))[1], threads, slab)


def test_a_process_that_has_outgrown_the_plan_has_less_room(monkeypatch):
    limit = MemoryLimit(5e8, RESIDENT + 7e7, is_given=True)
    assert limit.room_now(held=0) == limit.room
    monkeypatch.setattr(memory, "_resident_bytes", lambda: 3.6e8)
    assert limit.room_now(held=0) == 4e7 < limit.room == limit.room_now(held=1e8)


def test_each_radius_that_overlaps_brings_its_sums(monkeypatch, recwarn):
    monkeypatch.setattr(measurement, "measure_radii", lambda *_: [])
    halves = [cm.Catalog(positions=each) for each in np.split(CATALOG.positions, 2)]
    for radii in (5, [5, 6, 7, 8]):
        cm.measure(halves, SKY, radii, threads=4, max_memory="2GB")
        assert any("of 4 threads" in str(each.message) for each in recwarn) == (radii != 5)
