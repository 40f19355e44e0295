import subprocess
import sys

import numpy as np
import pytest
from scipy import linalg, stats

from tracker import Model, simulate
from tracker.model import arithmetic
from tracker.model.chain import SCRATCH_MATRICES, transition
from tracker.model.jit import kernel
from tracker.model.parameters import as_model, paper_model


@kernel
def _apply(x, exps, logs):
    for j in range(len(x)):
        exps[j], logs[j] = arithmetic.exp(x[j]), arithmetic.log(arithmetic.exp(x[j]))


def test_exp_and_log_match_the_c_library():
    x = np.r_[np.linspace(-699, 699, 5001), np.linspace(-1, 1, 1001)]
    exps, logs = np.empty_like(x), np.empty_like(x)
    _apply(x, exps, logs)
    np.testing.assert_allclose(exps, np.exp(x), rtol=1e-15)
    np.testing.assert_allclose(logs, np.log(exps), rtol=1e-15, atol=1e-16)


@pytest.mark.parametrize("step", [0, 1e-6, 0.1, 3, 1e3])
@pytest.mark.parametrize("size", [1, 2, 5, 16])
def test_chain_step_is_the_matrix_exponential(size, step):
    rates, out = (
        np.random.default_rng(size).exponential(0.3, (size, size)) * (1 - np.eye(size)),
        np.empty((size, size)),
    )
    transition(False, rates, size, float(step), np.empty((SCRATCH_MATRICES, size, size)), out)
    np.testing.assert_allclose(
        out, linalg.expm((rates - np.diag(rates.sum(axis=1))) * step), rtol=1e-9, atol=1e-15
    )


def test_simulation_is_seeded_and_a_longer_path_extends_a_shorter():
    short, long = simulate(30_000, seed=5, uneven=True), simulate(60_000, seed=5, uneven=True)
    for a, b in zip(short, long, strict=True):
        np.testing.assert_array_equal(a, b[:30_000])
    assert not np.array_equal(short.values, simulate(30_000, seed=6, uneven=True).values)
    assert stats.kstest(np.diff(long.times), stats.expon(scale=0.1).cdf).pvalue > 0.01


@pytest.mark.parametrize(
    ("noise", "expected"),
    [
        ("nig", stats.norminvgauss(0.3, 0, scale=0.5)),
        ("cauchy", stats.cauchy(0, 0.5)),
        ("gaussian", stats.norm(0, 0.5**0.5)),
    ],
)
def test_sub_steps_add_up_to_the_noises_distribution(noise, expected):
    model = Model(levels=[0], reversion=1e-12, scale=1, tail=0.6, generator=[[0]], noise=noise)
    assert stats.kstest(np.diff(simulate(1500, model=model, dt=0.5).values), expected.cdf).pvalue > 0.01


def test_simulated_chain_has_the_generators_rates():
    generator = [[-1.0, 0.8, 0.2], [0.5, -0.5, 0.0], [0.3, 0.3, -0.6]]
    regimes = simulate(
        100_000, model=Model(levels=[0, 1, 2], reversion=1, scale=1, tail=1, generator=generator)
    ).regimes
    counts = np.zeros((3, 3))
    np.add.at(counts, (regimes[:-1], regimes[1:]), 1)
    np.testing.assert_allclose(
        counts / counts.sum(axis=1, keepdims=True), linalg.expm(np.array(generator) * 0.1), atol=0.005
    )


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"generator": [[0.9, 0.1], [0.1, 0.9]]}, "rates, not probabilities"),
        ({"generator": [[0.1, -0.1], [0.1, -0.1]]}, "negative rate"),
        ({"generator": [[0]]}, "2 by 2"),
        ({"scale": [1, 2, 3]}, "one for each of the 2 levels"),
        ({"reversion": -1}, "reversion: input should be greater than 0"),
        ({"levels": [1, float("nan")]}, "finite"),
        ({"format_version": 4}, "upgrade"),
        ({"slopes": [1]}, "one number for each of the 2 levels"),
        ({"proportional": True, "levels": [1, 0]}, "positive levels"),
    ],
)
def test_bad_models_are_named(change, message):
    with pytest.raises(ValueError, match=message):
        as_model(paper_model().model_dump() | change)


def test_kernels_are_cached_without_a_writable_install_or_home(tmp_path):
    """Root can write anywhere, so Numba's two usual places are made to refuse."""
    script = """
import logging
from numba.core import caching
caching.InTreeCacheLocator.from_function = caching.UserWideCacheLocator.from_function = lambda *a: None
logging.basicConfig(level=logging.INFO)
from tracker import simulate
simulate(5)
"""
    environment = {"TMPDIR": str(tmp_path)}
    runs = [
        subprocess.run(
            [sys.executable, "-c", script], env=environment, capture_output=True, text=True, check=True
        )
        for _ in range(2)
    ]
    assert ["compiling" in run.stderr for run in runs] == [True, False]
