"""Cuts and splits of a stream give the rows that they give of the catalog."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from streams import assert_streams_as

import cellmoments as cm
from cellmoments.io.catalogs.reading import read_requested
from cellmoments.io.catalogs.request import Request
from cellmoments.survey import ranking
from cellmoments.survey.split_streams import split_streams
from cellmoments.survey.splitting import split_tracers
from cellmoments.survey.stream import HeldCatalog

BOX = cm.PeriodicBox(10)
POINTS = np.random.default_rng(0).random((40, 3)) * 10
RANKS = st.lists(st.sampled_from([-2.5, -0.0, 0.0, 1.0, 1.0 + 1e-15, 1.001, 1e12]), min_size=40, max_size=40)


@settings(max_examples=8)
@given(ranks=RANKS, wanted=st.integers(1, 41), few=st.sampled_from([1, 5, 100]), shares=st.integers(1, 3))
def test_the_highest_ranked_are_the_same_rows(ranks, wanted, few, shares):
    catalog = cm.Catalog(positions=POINTS, rank=ranks)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(ranking, "_FEW", few)
        patch.setattr(ranking, "_MOST_SHUFFLED", 100 * (wanted % 2))
        highest, _ = assert_streams_as(
            lambda: cm.highest_ranked(catalog, BOX, wanted / 1000),
            lambda: cm.highest_ranked(HeldCatalog(catalog), BOX, wanted / 1000),
            7,
            shares,
        )
    assert wanted > 40 or sorted(highest.rank) == sorted(ranks)[-wanted:]


@pytest.mark.parametrize("truth", [0, 1])
@pytest.mark.parametrize(
    ("options", "fault"),
    [
        ({"drop_invalid": True}, ""),
        ({}, "open in 1 of 37 rows (the first is row 31)"),
        ({"split": "x > 10"}, "no row meets"),
        ({"split": "w == 0"}, "of zero weight"),
    ],
)
def test_the_parts_of_a_split_are_the_same(truth, options, fault):
    rows = np.arange(40)
    table = {
        "pos": POINTS,
        "x": POINTS[:, 0],
        "w": rows % 7 / 3,
        "u": np.where(rows == 30, np.nan, rows % 3),
        "n": rows,
    }
    request = replace(Request(xyz=["pos"], weight="w", where="n > 2", split="u > 0"), **options)
    catalog = read_requested(table, request)
    box = cm.PeriodicBox(10, density=0.1 if truth else None)

    def of_catalog():
        return split_tracers(catalog, box, drop_invalid=request.drop_invalid)[truth]

    def of_stream():
        return split_streams(HeldCatalog(catalog), box, drop_invalid=request.drop_invalid, threads=1, comm=None)[truth]

    found, _ = assert_streams_as(lambda: of_catalog().catalog, lambda: of_stream().catalog, 6, 3)
    assert fault in str(found)
    if not fault:
        assert of_stream().region.mean_density == of_catalog().region.mean_density
        assert repr(of_stream().catalog.whole()) == repr(found)


def test_ties_are_broken_as_in_every_release():
    catalog = cm.Catalog(positions=POINTS, rank=np.arange(40) // 20)
    kept = cm.highest_ranked(catalog, BOX, 0.005).ledger.all_fates() == 0
    assert np.flatnonzero(kept).tolist() == [22, 23, 24, 27, 34]
