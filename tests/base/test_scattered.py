import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from cellmoments.base.scattered import Scattered


@settings(max_examples=60, deadline=None, derandomize=True)
@given(st.lists(st.floats(5e-324, 1e300), min_size=1, max_size=40), st.integers(1, 6), st.randoms())
def test_sums_and_ranks_are_right_however_the_numbers_are_divided(numbers, parts, random):
    whole = Scattered.of(np.array(numbers))
    random.shuffle(numbers)
    divided = Scattered([part.copy for part in np.array_split(np.array(numbers), parts)])
    assert divided.total() == whole.total() == pytest.approx(math.fsum(numbers), rel=4e-16, abs=0)
    rank = random.randrange(len(numbers))
    assert divided.ranked(rank) == sorted(numbers)[rank]
    assert (divided.count(), divided.least(), divided.greatest()) == (len(numbers), min(numbers), max(numbers))


def test_the_numbers_are_read_once_for_their_count_and_total():
    parts = [np.array([1.5, 2.0])]
    numbers = Scattered([parts.pop])
    assert (numbers.total(), numbers.count(), numbers.total()) == (3.5, 2, 3.5)
