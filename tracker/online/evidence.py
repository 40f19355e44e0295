"""How much better a run of steps is explained by a new level than by a known one."""

import math
from typing import Any

from tracker.model.arithmetic import clip, log, quantile
from tracker.model.jit import Floats, inner, kernel
from tracker.model.noise import FARTHEST
from tracker.model.steps import LEVEL, REVERSION, SHAPE

SHORTEST_RUN = 5  # anything shorter is a spike
_LONGEST_LEAP = 4
_LEAP_PRICE = 0.5  # nats a tick
LEAST_PULL = 0.02  # a series that reverts more slowly than this is taken to be moving between levels


@inner(inline=True)
def _cauchy_cost(miss: float, width: float) -> float:
    """Cauchy whatever the model's noise: a burst of noise must not count as overwhelming evidence."""
    z = min(abs(miss) / width, FARTHEST)
    return log(1.0 + z * z)


@inner()
def _cautious_pull(pull: float, ticks: float) -> float:
    """A lower confidence bound: a short history makes a slow series look quick."""
    centre, reach = max(pull - 3.0 / ticks, 0.0), 9.0 / ticks
    half = centre + reach
    bound = (half - math.sqrt(half * half - (1.0 + reach) * centre * centre)) / (1.0 + reach)
    return max(bound, LEAST_PULL)


@kernel
def smoothness(values: Floats) -> float:
    """How much more often a move goes the same way as the last than the other way, in standard errors."""
    lead = 0.0
    for j in range(2, len(values)):
        turn = (values[j] - values[j - 1]) * (values[j - 1] - values[j - 2])
        lead += 1.0 if turn > 0 else -1.0 if turn < 0 else 0.0
    return lead / math.sqrt(len(values))


@inner()
def _step_evidence(
    values: Floats, steps: Floats, run: int, level: float, old: float, pull: float, core: float, work: Floats
) -> tuple[float, int]:
    """The best log-likelihood ratio of `level` against `old`, and over how many of the last ticks it holds.

    The new regime may be noisier than `core`, and may begin with a leap of up to four ticks to its level.
    """
    last = len(values) - 1
    for back in range(run - 1):
        j = last - back
        work[back] = abs(values[j] - values[j - 1] - min(pull * steps[j], 1.0) * (level - values[j - 1]))
    noisier = max(quantile(work, run - 1, 0.5) / core, 1.0)
    noise_price = log(noisier)
    quiet_gains, noisy_gains, jump_gains = work[:last], work[last : 2 * last], work[2 * last : 3 * last]
    for j in range(last):
        move, drawn = values[j + 1] - values[j], min(pull * steps[j + 1], 1.0)
        width = core * math.sqrt(steps[j + 1])
        cost = _cauchy_cost(move - drawn * (old - values[j]), width)
        miss = move - drawn * (level - values[j])
        quiet_gains[j] = cost - _cauchy_cost(miss, width)
        noisy_gains[j] = cost - _cauchy_cost(miss, noisier * width) - noise_price
        loose = width + 0.25 * abs(level - values[j])
        jump_gains[j] = cost - log(loose / width) - _cauchy_cost(move - 0.65 * (level - values[j]), loose)
    best, length = -math.inf, run
    quiet, noisy = 0.0, -2.0  # the price of one more parameter
    for back in range(last + 1):
        total = max(quiet, noisy)
        for leap in range(min(_LONGEST_LEAP, last - back) + 1):
            total += jump_gains[last - back - leap] - _LEAP_PRICE if leap else 0.0
            if back + leap >= SHORTEST_RUN and total > best:
                best, length = total, back + leap
        if back < last:
            quiet += quiet_gains[last - back - 1]
            noisy += noisy_gains[last - back - 1]
    return best, length


@inner(inline=True)
def pull_of(state: Any, regime: int) -> float:
    return max(1.0 - math.exp(-math.exp(state.theta[regime, REVERSION])), LEAST_PULL)


@inner()
def weigh_level(
    state: Any,
    earlier: Floats,
    values: Floats,
    steps: Floats,
    run: int,
    level: float,
    spreads: float,
    core: float,
    rivals: int,
    work: Floats,
) -> tuple[float, int]:
    """The evidence for `level` against the best of `rivals` known regimes, the confirmed one first, in nats,
    and the ticks that it covers. It gives up once below `state.evidence`.

    The series has gone `spreads` from its level. `earlier` holds the ticks before an abrupt shift, or none.
    """
    current, pull = state.regime, pull_of(state, state.regime)
    history = max(min(min(state.seq - run, state.last_refit) + state.head_start, state.window), 1.0)
    # Where the series hardly reverts its steps cannot tell one level from another, and distance must.
    slowness = clip(2.5 * (1.0 - math.exp(state.theta[current, REVERSION]) / LEAST_PULL), 0.0, 1.0)
    settled = clip(state.ticks[current] / 300 - 0.7, 0.0, 1.0)
    allowance = 12.0 * slowness * settled * clip((spreads - 5.5) / 3.0, 0.0, 1.0)
    if history < 250 and state.theta[current, SHAPE] < -0.7:  # heavy tails make a short history a poor guide
        allowance -= 2.5
    # A smooth series makes no leap by chance, so early on, when its pull is still unknown, a leap needs less.
    early = clip(1.75 * math.log(3000 / history), 0.0, 7.0) * clip((spreads - 4.0) / 3.0, 0.0, 1.0)
    early *= clip(smoothness(earlier) - 1.5, 0.0, 1.0) if early and len(earlier) else 0.0

    evidence, length = math.inf, run
    for turn in range(rivals):
        known = state.theta[(current + turn) % state.size, LEVEL]
        least = against = math.inf
        for attempt in range(3 if early else 2):
            tried = (_cautious_pull(pull, history), pull, LEAST_PULL)[attempt]
            found, back = _step_evidence(values, steps, run, level, known, tried, core, work)
            least = min(least, found)
            if attempt == 1:
                length = length if turn else back
                against = least * history / (history + 2 * length) + allowance
        evidence = min(evidence, max(against, least + early) if early else against)
        if evidence <= state.evidence:
            break
    return evidence, length
