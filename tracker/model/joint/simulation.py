"""Sample paths of a joint model, row by row."""

import numpy as np

from tracker.model.jit import Floats
from tracker.model.joint.parameters import JointModel
from tracker.model.joint.regimes import regimes_of
from tracker.model.walks import Path, mixing_precision, walk_chain, walk_value


def noise_sizes(tail: float, draws: Floats) -> Floats:
    """What a row's normal noise is multiplied by to be NIG, in cores. Each takes three normal draws."""
    return np.sqrt((1 + tail) / mixing_precision(tail, draws))


def simulate_joint(model: JointModel, ticks: int, seed: int | None, dt: float | None) -> Path:
    if dt and model.typical_step not in (None, dt):
        raise ValueError(f"this model's rows are {model.typical_step:g} apart: leave out dt")
    step = dt or model.typical_step or 1.0
    regimes, count = regimes_of(model, step), len(model.columns)
    chain, shocks, sizes = np.random.default_rng(seed).spawn(3)
    labels = np.empty(ticks, np.int64)
    walk_chain(np.array(model.generator), 0, np.full(ticks, float(step)), chain.random(ticks), labels)
    noise = shocks.standard_normal((ticks, count))
    noise *= noise_sizes(regimes.tail, sizes.standard_normal((ticks, 3)))[:, None]
    for regime, correlation in enumerate(regimes.correlation):
        rows = labels == regime
        mixed = np.einsum("nb,ab->na", noise[rows], np.linalg.cholesky(correlation))
        noise[rows] = mixed * regimes.cores[regime] + regimes.slopes[regime]
    values = np.empty((count, ticks))
    for column, path in enumerate(values):
        levels, pulls = regimes.levels[labels, column], np.full(ticks, 1 - regimes.memory[column])
        last = walk_value(levels[0], levels, pulls, noise[:, column].copy(), path)
        path[:] = np.append(path[1:], last)  # a row is where its own regime's step has led
    return Path(np.arange(ticks) / (1 / step), np.ascontiguousarray(regimes.natural(values.T)), labels)
