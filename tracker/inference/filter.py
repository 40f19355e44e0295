"""The forward filter. It takes weights, and knows nothing of the noise that gave them."""

from tracker.model.arithmetic import log
from tracker.model.jit import Floats, Ints, inner, kernel

# Keeps a regime reachable after a rate of zero, or overwhelming evidence, has ruled it out.
LEAST_PROBABILITY = 1e-15


@inner(inline=True)
def _forward(
    size: int, weights: Floats, transitions: Floats, kinds: Ints, filtered: Floats, evidence: Floats
) -> None:
    for j in range(len(kinds)):
        kind = kinds[j]
        total = 0.0
        for i in range(size):
            total += filtered[i, j] * weights[i, j]
        evidence[j] = total
        for k in range(size):
            mass = 0.0
            for i in range(size):
                mass += filtered[i, j] * (weights[i, j] * transitions[kind, i, k])
            filtered[k, j + 1] = max(mass / total, LEAST_PROBABILITY)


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
    if size == 2:  # a constant size unrolls the loops
        _forward(2, weights, transitions, kinds, filtered, evidence)
    else:
        _forward(size, weights, transitions, kinds, filtered, evidence)
    return _sum_of_logs(evidence)
