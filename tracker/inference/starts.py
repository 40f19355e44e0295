"""Starting values: from the data, or at random as in the paper."""

import math

import numpy as np

from tracker.inference.clusters import modes, nearest
from tracker.model import rule
from tracker.model.arithmetic import quantile
from tracker.model.checking import MOST_REGIMES
from tracker.model.coordinates import to_theta
from tracker.model.jit import Floats, kernel
from tracker.model.noise import Form
from tracker.model.steps import BAND, CORE, LEVEL, REVERSION, SHAPE

_PULLS = (0.999, 0.8, 0.6, 0.4, 0.25, 0.15, 0.08, 0.04, 0.02, 0.01)
_MOST_TICKS = 4096
_OFF_DIAGONAL = 1 - np.eye(MOST_REGIMES)
PAPER_BOX = np.array([[0.0, 0.0, 0.0, 0.0, 1.0], [10.0, 10.0, 5.0, 1.0, 1.0]])


@kernel
def one_regime_start(euler: bool, values: Floats, resolution: float, scratch: Floats, theta: Floats) -> None:
    """Try a ladder of pulls, each with medians for the rest, so that spikes and a transient do no harm."""
    count, best = len(values) - 1, math.inf
    for pull in _PULLS:
        for j in range(count):
            scratch[j] = values[j] + (values[j + 1] - values[j]) / pull
        level = quantile(scratch, count, 0.5)
        for j in range(count):
            scratch[j] = abs(scratch[j] - level) * pull
        core = math.log(max(quantile(scratch, count, 0.6), resolution))
        for j in range(count):
            scratch[j] = abs(values[j + 1] - level)
        band = math.log(max(quantile(scratch, count, 0.6), resolution))
        if core + 0.125 * band < best - 0.02:
            best = core + 0.125 * band
            theta[LEVEL], theta[CORE], theta[SHAPE], theta[BAND] = level, core, 0.0, band
            theta[REVERSION] = math.log(pull if euler else -math.log(1.0 - pull))


def _running_median(values: Floats) -> Floats:
    if len(values) < 25:
        return values
    windows = np.lib.stride_tricks.sliding_window_view(values, 5)
    return np.sort(windows[:: 1 + len(values) // (4 * _MOST_TICKS)], axis=1)[:, 2]


def _k_medians(ordered: Floats, levels: Floats) -> Floats:
    for _ in range(20):
        edges = np.r_[0, np.searchsorted(ordered, (levels[1:] + levels[:-1]) / 2), len(ordered)]
        middles = ordered[np.minimum((edges[:-1] + edges[1:]) // 2, len(ordered) - 1)]
        levels = np.sort(np.where(edges[1:] > edges[:-1], middles, levels))
    return levels


def level_sets_of(ordered: Floats, size: int) -> list[Floats]:
    """Equal shares suit common regimes; equal spacing and farthest-first find rare ones."""
    middles = (np.arange(size) + 0.5) / size
    inner = ordered[len(ordered) // 200 : len(ordered) - len(ordered) // 200]
    spread_out = [ordered[len(ordered) // 2]]
    while len(spread_out) < size:
        spread_out.append(inner[np.abs(inner[:, None] - spread_out).min(axis=1).argmax()])
    seeds = (
        ordered[(middles * len(ordered)).astype(int)],
        inner[0] + middles * (inner[-1] - inner[0]),
        np.sort(spread_out),
    )
    return list(np.unique([_k_medians(ordered, levels) for levels in seeds], axis=0))


def start_at(form: Form, values: Floats, levels: Floats, resolution: float) -> Floats:
    stride = 1 + len(values) // _MOST_TICKS
    before, after = values[:-1:stride], values[1::stride]
    nearest = levels[np.abs(after[:, None] - levels).argmin(axis=1)]
    misses = np.abs(after - before - np.array(_PULLS)[:, None] * (nearest - before))
    cores = np.maximum(np.sort(misses, axis=1)[:, int(0.6 * len(after))], resolution)
    pull = _PULLS[cores.argmin()]
    band = max(np.median(np.abs(after - nearest)), resolution)
    shared = np.log([pull if form.euler else -math.log(1 - pull), cores.min(), 1.0, band])
    return np.column_stack([levels, np.tile(shared, (len(levels), 1))])


def starting_rates(size: int) -> Floats:
    return _OFF_DIAGONAL[:size, :size] / (100 * max(size - 1, 1))


def data_starts(form: Form, values: Floats, size: int, resolution: float) -> list[Floats]:
    ordered = np.sort(_running_median(values))
    level_sets = level_sets_of(ordered, size)
    if size > 2 and not form.euler and len(peaks := modes(values)) >= size:
        crowded = np.argsort(-np.bincount(nearest(values, peaks), minlength=len(peaks)), kind="stable")
        level_sets.append(np.sort(peaks[crowded[:size]]))
    return [start_at(form, values, levels, resolution) for levels in level_sets]


def volatility_starts(form: Form, values: Floats, size: int, resolution: float) -> list[Floats]:
    """One level, with noises spread over those that short stretches of the series show."""
    theta = np.empty((size, 5))
    thinned = values[: 4 * _MOST_TICKS]
    one_regime_start(form.euler, thinned, resolution, np.empty(len(thinned)), theta[0])
    theta[1:] = theta[0]
    moves, length = np.abs(np.diff(values)), min(rule.VOLATILITY_STAY, len(values) // 3)
    local = np.log(moves[: len(moves) // length * length].reshape(-1, length).mean(axis=1) + resolution)
    shares = (np.arange(size) + 0.5) / size
    theta[:, CORE] += np.quantile(local, shares) - np.median(local) + (shares - 0.5) / 2
    return [theta]


def random_starts(form: Form, size: int, count: int, seed: int, box: Floats, typical: float) -> list[Floats]:
    """Uniform in `box`, which is (2, 5) in the model's own numbers."""
    shares = 1 - np.random.default_rng(seed).random((count, size, 5))
    shares[:, :, 1:] = shares[:, :1, 1:]
    return [to_theta(form, box[0] + share * (box[1] - box[0]), typical) for share in shares]
