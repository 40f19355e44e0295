import numpy as np
import pytest

from tracker.inference.portraits import FIELDS, STRIDE, correlation, portray_rows


@pytest.mark.parametrize("gaps", [0.0, 0.05])
def test_a_portrait_holds_the_correlations_and_their_inverse(gaps):
    random = np.random.default_rng(0)
    rows = random.normal(size=(3000, 5)) @ random.normal(size=(5, 5))
    portrait = portray_rows(np.where(random.random(rows.shape) < gaps, np.nan, rows), np.zeros(5))
    np.testing.assert_allclose(correlation(portrait), np.corrcoef(rows.T), atol=0.04 + gaps)
    np.testing.assert_allclose(portrait[:, FIELDS + 5 :], np.linalg.inv(correlation(portrait)), atol=1e-9)


def test_moves_add_up_in_a_walk_and_not_in_noise():
    noise = np.random.default_rng(0).normal(size=20_000)
    strides = portray_rows(np.c_[noise.cumsum(), noise], np.zeros(2))[:, STRIDE]
    assert strides == pytest.approx([1, 0.25], abs=0.05)
