"""What the figures show when an ensemble cannot give all the intervals."""

import re
from dataclasses import replace

import pytest
from helpers import FORMATS

import cellmoments as cm
from cellmoments.plots.gathering import contents_of


def test_sparse_mocks_leave_own_errors_and_name_a_density_that_serves():
    counts = cm.read_counts(FORMATS / "v3-weighted.h5")
    mocks = cm.read_ensemble(FORMATS / "ensemble-v2.h5")
    sparse = tuple(  # sparsest at the last radius, so that a density which serves only the first will not do
        [replace(each, expected=each.expected / (2 + number)) for each in of_radius]
        for number, of_radius in enumerate(mocks.histograms)
    )
    result = cm.moments(counts, 2, ensemble=replace(mocks, histograms=sparse))
    with pytest.warns(cm.CellMomentsWarning, match="less dense than the default") as warned:
        contents = contents_of(counts, result, None, None)
    assert (contents.sample.counts.mocks, contents.sample.pdf.mocks) == (0, mocks.mocks)
    density = float(re.search(r"`density` up to (\S+)", " ".join(str(each.message) for each in warned))[1])
    assert contents_of(counts, result, density, None).sample.counts.mocks == mocks.mocks
    with pytest.raises(cm.InputError, match="less dense"):
        contents_of(counts, result, 1.2 * density, None)
