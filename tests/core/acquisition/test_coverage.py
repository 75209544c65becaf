"""Distances to what has been measured."""

import numpy as np
import pytest
from scipy.spatial.distance import cdist

from blade.core.acquisition.coverage import Distance


@pytest.mark.parametrize("measured", [1, 100, 2000])
def test_a_runs_distance_is_the_greatest_from_any_of_its_places_to_the_nearest_taken(measured):
    random = np.random.default_rng(0)
    runs, visited = random.uniform(-0.5, 0.5, (3, 2, 50)), random.uniform(-0.5, 0.5, (3, measured))
    distance = Distance(runs, visited)
    distance.take(np.array([7]))
    taken = np.hstack([visited, runs[:, :, 7]]).T
    expected = np.max([cdist(runs[:, place].T, taken).min(axis=1) for place in range(2)], axis=0)
    assert distance.values() == pytest.approx(expected, abs=1e-6)
