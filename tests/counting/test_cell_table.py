"""A box's lattice is kept as a table of cells by subpatch and count."""

import numpy as np
import pytest

import cellmoments as cm
from cellmoments.counting.lattice import even_lines

BOX = cm.PeriodicBox(200, density=0.002)


def measured():
    """The smallest radius is counted around galaxies, and the largest holds too many for a table."""
    return cm.measure(cm.mock(BOX, seed=1), BOX, [0.5, 8, 12, 40], cells=200_000, patches=8, seed=1)


def arrays_of(cpdf):
    sums = [getattr(each, name) for each in (cpdf.tuples, cpdf.expected) for name in ("by_subpatch", "noise")]
    return [*sums, *vars(cpdf.histogram).values(), *vars(cpdf.binned).values(), cpdf.completeness, cpdf.edges]


@pytest.fixture(scope="module")
def tabled():
    counts = measured()
    assert [cpdf.table is not None for cpdf in counts.cpdfs] == [False, True, True, False]
    return counts


def test_the_table_gives_the_sums_that_are_added_up_without_it(tabled, monkeypatch):
    monkeypatch.setattr(even_lines, "MOST_COUNTS", 0)
    for ours, plain in zip(tabled.cpdfs, measured().cpdfs):
        assert plain.table is None
        for found, expected in zip(arrays_of(ours), arrays_of(plain), strict=True):
            tolerance = 1e-6 if found.dtype == np.float32 else 1e-11
            scale = np.abs(expected).max(axis=1, keepdims=True) if found.ndim == 3 else np.abs(expected)
            assert found.shape == expected.shape
            assert np.all(np.abs(found - expected) <= tolerance * scale)


def test_a_file_gives_them_back_to_the_bit(tabled, tmp_path):
    cm.write_counts(tabled, tmp_path / "run.h5")
    for ours, read in zip(tabled.cpdfs, cm.read_counts(tmp_path / "run.h5").cpdfs, strict=True):
        assert (ours.radius, ours.placements, ours.tuples.patches) == (read.radius, read.placements, 8)
        assert all(map(np.array_equal, arrays_of(ours), arrays_of(read)))
