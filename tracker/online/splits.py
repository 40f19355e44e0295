"""One regime that is really two.

Visits that come quickly and often, or a shift soon after the start, widen a regime's spread until no run of
ticks stands out. A refit therefore looks for two clusters in the confirmed regime, and fits them.
"""

import math
from typing import Any

import numpy as np

from tracker.inference.em import Estimate, run_em
from tracker.inference.msteps import Memory
from tracker.inference.search import predictive_log_likelihood
from tracker.inference.space import make_space
from tracker.inference.starts import start_at, starting_rates
from tracker.model.jit import Floats, Ints, kernel
from tracker.model.settings import Settings
from tracker.model.steps import LEVEL
from tracker.online.evidence import smoothness
from tracker.online.regimes import prior_on_rates
from tracker.online.spreads import measure_spreads

# Between two clusters, in their standard deviations. A bell curve's halves are 2.65 apart, a sine wave's 4.1.
_WORTH_FITTING, _PLAINLY_APART = 2.9, 4.5
_LEAST_TICKS = 12
_LEAST_VISIT = 3.5  # ticks, on average
_LEAST_CROSSINGS = 8
_EVIDENCE = 14.0  # nats
_ITERATIONS = 4
_SETTLED = 600  # ticks, after which a refit can no longer absorb a shift before it is found
_AVERAGE = np.full(9, 1 / 9)


@kernel
def _two_clusters(values: Floats, shares: Floats, level: float, spread: float, out: Floats) -> float:
    """How far apart a regime's two clusters are. out = their means, the crossings, their mean size."""
    middle = apart = 0.0
    for _ in range(4):
        count = highs = crossings = 0
        total = squares = high_total = high_squares = leaps = last = 0.0
        for j in range(len(values)):
            z = (values[j] - level) / spread
            if shares[j] > 0.5 and abs(z) < 4.0:
                high, crossed = z > middle, count > 0 and (z > middle) != (last > middle)
                count, total, squares = count + 1, total + z, squares + z * z
                highs, high_total, high_squares = (
                    highs + high,
                    high_total + z * high,
                    high_squares + z * z * high,
                )
                crossings, leaps, last = crossings + crossed, leaps + abs(z - last) * crossed, z
        lows = count - highs
        if min(lows, highs) == 0:
            middle = total / max(count, 1)
            continue
        lower, upper = (total - high_total) / lows, high_total / highs
        widest = max((squares - high_squares) / lows - lower * lower, high_squares / highs - upper * upper)
        apart = (upper - lower) / math.sqrt(max(widest, 1e-12)) * (min(lows, highs) >= _LEAST_TICKS)
        out[0], out[1], out[2] = level + spread * lower, level + spread * upper, crossings
        out[3] = leaps / crossings / (upper - lower)
        if abs((lower + upper) / 2 - middle) < 0.05:
            break
        middle = (lower + upper) / 2
    return apart


def look_for_hidden_level(
    state: Any, ids: Ints, estimate: Estimate, settings: Settings, least: float, thorough: bool
) -> None:
    """Note a second level within the confirmed regime. It is born when the series is next there."""
    regime, found = state.regime, np.zeros(4)
    if len(ids) == state.capacity or state.heir[regime] != regime:
        return
    own, likelihood = int(ids.searchsorted(regime)), estimate.likelihood
    form, sample, shares = likelihood.form, likelihood.sample, likelihood.smoothed[own]
    level, spread, values = estimate.theta.item(own, LEVEL), state.spread.item(regime), sample.values
    apart = _two_clusters(values[1:], shares, level, spread, found)
    young = thorough and len(ids) == 1 and state.ticks[regime] < _SETTLED
    if apart < _WORTH_FITTING and not young:
        return
    # Chance makes two tight clusters of a random walk, but not many leaps between them, nor a smooth series.
    leaping = found[2] >= _LEAST_CROSSINGS and found[3] > 0.5
    plain = apart > _PLAINLY_APART and found[2] >= 3
    plain = plain and (leaping or smoothness(values) > max(3.5, 0.4 * len(values) ** 0.5))
    if apart < _WORTH_FITTING:
        # A modest shift shows only once the noise is averaged away.
        smooth = np.convolve(np.clip(values, level - 4 * spread, level + 4 * spread), _AVERAGE, "valid")
        apart = 0.7 * _two_clusters(smooth, shares[len(_AVERAGE) // 2 :], level, spread, found)
    flicker = found[1] - found[0] < (3 if plain else 1.2) * state.small_move
    if apart < _WORTH_FITTING or flicker or not (plain or thorough):
        return
    others = np.abs(np.delete(estimate.theta[:, LEVEL], own) - level)
    if found[1] - found[0] < 0.3 * others.min(initial=math.inf) < math.inf:  # a drift within the regime
        return

    # The id stays with the cluster that it was first given to.
    first = (
        np.median(values[1:][shares[:-1] > 0.5][:_LEAST_TICKS])
        if state.ticks[regime] < len(values)
        else level
    )
    old, new = found[:2] if first < found[:2].mean() else found[1::-1]
    levels = np.append(estimate.theta[:, LEVEL], new)
    levels[own] = old

    def fitted(theta: Floats, rates: Floats) -> Estimate:
        jumps, stay = prior_on_rates(len(theta))
        memory = Memory(np.ones(theta.shape), jumps, np.full(len(theta), stay / 4), 0.25)
        space = make_space(form, settings, len(theta), least, sample.short)
        return run_em(form, sample, space, theta, rates, settings, memory, _ITERATIONS, 0.5)

    split = fitted(start_at(form, values, levels, least), starting_rates(len(levels)))
    pair, back = [own, len(ids)], [len(ids), own]
    spreads, counts = measure_spreads(split)[:, pair]
    gap = abs(split.theta[own, LEVEL] - split.theta[-1, LEVEL])
    visits = max(split.jumps[pair, back].max(), 1.0)
    if counts.min() < max(_LEAST_TICKS, _LEAST_VISIT * visits) or gap < 1.2 * max(*spreads, state.small_move):
        return
    if not plain:
        # The level term would split any slow series, so the steps alone must gain, and against a settled fit.
        to_beat = predictive_log_likelihood(split) - _EVIDENCE * state.caution
        if predictive_log_likelihood(estimate) > to_beat:
            return
        if predictive_log_likelihood(fitted(estimate.theta, estimate.rates)) > to_beat:
            return
    state.hidden_in, state.hidden_theta[:], state.hidden_rates[:] = (
        regime,
        split.theta[pair],
        split.rates[pair, back],
    )
    state.hidden_spread[:] = np.maximum(spreads, least)
