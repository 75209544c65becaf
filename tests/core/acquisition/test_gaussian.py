"""The square-root updates, against the textbook formulas."""

import numpy as np
import pytest

from blade.core.acquisition.gaussian import Gaussian, without
from blade.core.acquisition.tracks import Track

RANDOM = np.random.default_rng(0)
ROOT, MEAN = RANDOM.normal(size=(3, 3)), RANDOM.normal(size=(3, 1))


@pytest.mark.parametrize("readings", [1, 2, 7])
def test_an_outlook_and_an_observation_match_the_dense_formulas(readings):
    rows = np.random.default_rng(readings).normal(size=(3, readings))
    covariance = ROOT @ ROOT.T
    spread = np.eye(readings) + rows.T @ covariance @ rows
    gain = covariance @ rows @ np.linalg.inv(spread)
    misfit = (MEAN.T @ rows @ np.linalg.solve(spread, rows.T @ MEAN)).item()
    log_det, fall = np.linalg.slogdet(spread)[1], np.trace(gain @ rows.T @ covariance)
    after, seen, _ = Gaussian(ROOT, MEAN).observed(rows)
    assert np.ravel(seen) == pytest.approx([log_det, misfit, fall])
    assert np.ravel(Gaussian(ROOT, MEAN).outlook(rows[..., None])[:2]) == pytest.approx([log_det, misfit])
    assert Gaussian(ROOT).outlook(rows[..., None]).fall == pytest.approx(fall)
    assert after.mean == pytest.approx(MEAN - gain @ rows.T @ MEAN)
    assert after.root @ after.root.T == pytest.approx(covariance - gain @ rows.T @ covariance)


def test_nuisance_is_integrated_out():
    nuisance, rows = np.split(np.random.default_rng(1).normal(size=(5, 6)), [2])
    left = without(nuisance[..., None], rows[..., None])[..., 0]
    assert left @ left.T == pytest.approx(rows @ np.linalg.solve(np.eye(6) + nuisance.T @ nuisance, rows.T))


@pytest.mark.parametrize("unknowns", [0, 2])
@pytest.mark.parametrize("mean", [None, MEAN])
def test_one_more_sample_is_worth_what_the_whole_run_would_be(unknowns, mean):
    nuisance, slopes = np.split(np.random.default_rng(2).normal(size=(unknowns + 3, 5, 2, 4)), [unknowns])
    track = Track(Gaussian(ROOT, mean), slopes, nuisance, np.ones(5))
    added = track.with_one_more_sample(np.array([1, 3]), np.array([[0, 2], [1, 4]]))
    whole = Track(Gaussian(ROOT, mean), slopes, nuisance, np.array([0.0, 1, 0, 1, 1])).outlook()
    part = "fall" if mean is None else "misfit"
    assert getattr(added, part)[1, 3] == pytest.approx(getattr(whole, part)[3])
    assert added.log_det[1, 3] == pytest.approx(whole.log_det[3])
