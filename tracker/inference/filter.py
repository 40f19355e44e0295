"""The forward filter. It takes weights, and knows nothing of the noise that gave them."""

from tracker.inference.densities import end_of_run
from tracker.model.arithmetic import log, on_stack
from tracker.model.checking import MOST_REGIMES
from tracker.model.jit import Floats, Ints, inner, kernel

# Keeps a regime reachable after a rate of zero, or overwhelming evidence, has ruled it out.
LEAST_PROBABILITY = 1e-15


@inner(inline=True)
def _two_regimes(
    start: int, stop: int, weights: Floats, step: Floats, filtered: Floats, evidence: Floats
) -> None:
    """The usual case, with the probabilities kept in registers."""
    first, second = filtered[0, start], filtered[1, start]
    stay, leave, back, remain = step[0, 0], step[0, 1], step[1, 0], step[1, 1]
    for j in range(max(start, 0), stop):
        a, b = weights[0, j], weights[1, j]
        total = evidence[j] = first * a + second * b
        first, second = (
            (first * (a * stay) + second * (b * back)) / total,
            (first * (a * leave) + second * (b * remain)) / total,
        )
        first = first if first > LEAST_PROBABILITY else LEAST_PROBABILITY
        second = second if second > LEAST_PROBABILITY else LEAST_PROBABILITY
        filtered[0, j + 1], filtered[1, j + 1] = first, second


@inner()
def filter_run(
    size: int, first: int, stop: int, weights: Floats, step: Floats, filtered: Floats, evidence: Floats
) -> None:
    """Steps first..stop, which share the transition matrix `step`, going on from filtered[:, first]."""
    if size == 2:
        _two_regimes(first, stop, weights, step, filtered, evidence)
        return
    masses = on_stack((MOST_REGIMES,))
    for j in range(max(first, 0), stop):
        total = filtered[0, j] * weights[0, j]
        for k in range(size):
            masses[k] = total * step[0, k]
        for i in range(1, size):
            weight = filtered[i, j] * weights[i, j]
            total += weight
            for k in range(size):
                masses[k] += weight * step[i, k]
        evidence[j], inverse = total, 1.0 / total
        for k in range(size):
            filtered[k, j + 1] = max(masses[k] * inverse, LEAST_PROBABILITY)


@inner(reorder_sums=True)
def _sum_of_logs(values: Floats) -> float:
    total = 0.0
    for j in range(len(values)):
        total += log(values[j])
    return total


@kernel
def forward(weights: Floats, transitions: Floats, kinds: Ints, filtered: Floats, evidence: Floats) -> float:
    """Weigh by the step, normalise, then step the chain, from a uniform start. Returns the log-likelihood.

    weights      (regimes, n)      of step j, given the regime at its start
    transitions  (kinds, regimes, regimes), and kinds (n,) says which of them step j takes
    filtered     (regimes, n + 1)  out: P(regime at tick j | ticks up to j)
    evidence     (n,)              out: the weight of step j, given the ticks before it
    """
    size = len(weights)
    for i in range(size):
        filtered[i, 0] = 1.0 / size
    start = 0
    while start < len(kinds):
        end = end_of_run(kinds, start, len(kinds), len(transitions) == 1)
        filter_run(size, start, end, weights, transitions[kinds[start]], filtered, evidence)
        start = end
    return _sum_of_logs(evidence)
