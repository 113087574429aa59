"""A box's lattice is kept as a table of cells by subpatch and count."""

import numpy as np
import pytest

import cellmoments as cm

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


def test_a_file_gives_the_sums_back_to_the_bit(tabled, tmp_path):
    cm.write_counts(tabled, tmp_path / "run.h5")
    for ours, read in zip(tabled.cpdfs, cm.read_counts(tmp_path / "run.h5").cpdfs, strict=True):
        assert (ours.radius, ours.placements, ours.tuples.patches) == (read.radius, read.placements, 8)
        assert all(map(np.array_equal, arrays_of(ours), arrays_of(read)))
