import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from cellmoments.base.workers import Workers
from cellmoments.kernels.equal_rows import suspected_repeats

VALUES = st.sampled_from([0.0, -0.0, 1.0, 2.5, 1e-300])


@settings(max_examples=50, deadline=None, derandomize=True)
@given(st.lists(st.tuples(VALUES, st.integers(-2, 2), VALUES), max_size=40))
def test_just_the_equal_rows_are_suspected(rows):
    suspects = suspected_repeats(*np.array(rows, float).reshape(-1, 3).T)
    assert suspects.tolist() == [i for i, row in enumerate(rows) if rows.count(row) > 1]


def test_in_many_runs_and_groups_of_a_grid():
    points = np.indices((70, 70, 70), float).reshape(3, -1).T.copy()
    copied = np.random.default_rng(0).choice(len(points), (2, 500), replace=False)
    points[copied[0]] = points[copied[1]]
    with Workers(3):
        assert np.array_equal(suspected_repeats(*points.T), np.sort(copied.ravel()))
