"""How much better a run of steps is explained by a new level than by a known one."""

import math

from tracker.model.arithmetic import log, quantile
from tracker.model.jit import Floats, inner
from tracker.model.noise import FARTHEST

SHORTEST_RUN = 5  # anything shorter is a spike
LEAST_PULL = 0.02  # a series that reverts more slowly than this is taken to be moving between levels


@inner(inline=True)
def _cauchy_cost(miss: float, width: float) -> float:
    """Cauchy whatever the model's noise: a burst of noise must not count as overwhelming evidence."""
    z = min(abs(miss) / width, FARTHEST)
    return log(1.0 + z * z)


@inner()
def cautious_pull(pull: float, ticks: float) -> float:
    """A lower confidence bound: a short history makes a slow series look quick."""
    centre, reach = max(pull - 3.0 / ticks, 0.0), 9.0 / ticks
    half = centre + reach
    bound = (half - math.sqrt(half * half - (1.0 + reach) * centre * centre)) / (1.0 + reach)
    return max(bound, LEAST_PULL)


@inner()
def step_evidence(
    values: Floats, steps: Floats, run: int, level: float, old: float, pull: float, core: float, work: Floats
) -> tuple[float, int]:
    """The best log-likelihood ratio of `level` against `old`, and over how many of the last ticks it holds.

    The new regime may be noisier than `core`, and may begin with a jump straight to its level.
    """
    last = len(values) - 1
    for back in range(run - 1):
        j = last - back
        work[back] = abs(values[j] - values[j - 1] - min(pull * steps[j], 1.0) * (level - values[j - 1]))
    noisier = max(quantile(work, run - 1, 0.5) / core, 1.0)
    reach = max(abs(level - old), core)
    noise_price, jump_price = log(noisier), log(reach / core)
    quiet_gains, noisy_gains, jump_gains = work[:last], work[last : 2 * last], work[2 * last : 3 * last]
    for j in range(last):
        move, drawn = values[j + 1] - values[j], min(pull * steps[j + 1], 1.0)
        width = core * math.sqrt(steps[j + 1])
        cost = _cauchy_cost(move - drawn * (old - values[j]), width)
        miss = move - drawn * (level - values[j])
        quiet_gains[j] = cost - _cauchy_cost(miss, width)
        noisy_gains[j] = cost - _cauchy_cost(miss, noisier * width) - noise_price
        jump_gains[j] = cost - jump_price - _cauchy_cost(values[j + 1] - level, 0.5 * reach)
    best, length = -math.inf, run
    quiet, noisy = 0.0, -2.0  # the price of one more parameter
    for back in range(1, last + 1):
        jump = jump_gains[last - back] + max(quiet, noisy)
        quiet += quiet_gains[last - back]
        noisy += noisy_gains[last - back]
        if back >= SHORTEST_RUN and max(jump, quiet, noisy) > best:
            best, length = max(jump, quiet, noisy), back
    return best, length
