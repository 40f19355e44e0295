"""The backward pass: exact, or Kim's, which leaves each step's own density out."""

from tracker.model.arithmetic import on_stack
from tracker.model.checking import MOST_REGIMES
from tracker.model.jit import Floats, Ints, inner, kernel


@inner(reorder_sums=True)
def _any_regimes(
    kim: bool,
    first: int,
    stop: int,
    weights: Floats,
    step: Floats,
    filtered: Floats,
    evidence: Floats,
    smoothed: Floats,
    flows: Floats,
) -> None:
    size, ratios = len(weights), on_stack((MOST_REGIMES,))
    for j in range(stop - 1, max(first, 0) - 1, -1):
        for k in range(size):
            predicted = filtered[k, j + 1]
            if kim:
                predicted = 1e-300
                for i in range(size):
                    predicted += filtered[i, j] * step[i, k]
            ratios[k] = smoothed[k, j + 1] / predicted
        inverse = 1.0 / evidence[j]
        for i in range(size):
            source, onward = filtered[i, j] if kim else filtered[i, j] * weights[i, j] * inverse, 0.0
            for k in range(size):
                flows[i, k] += source * ratios[k]
                onward += step[i, k] * ratios[k]
            smoothed[i, j] = source * onward


@inner()
def _two_regimes(
    first: int,
    stop: int,
    weights: Floats,
    step: Floats,
    filtered: Floats,
    evidence: Floats,
    smoothed: Floats,
    flows: Floats,
) -> None:
    """The usual case, with the probabilities kept in registers."""
    stay, leave, back, remain = step[0, 0], step[0, 1], step[1, 0], step[1, 1]
    one, other = smoothed[0, stop], smoothed[1, stop]
    stays = leaves = backs = remains = 0.0
    for j in range(stop - 1, max(first, 0) - 1, -1):
        inverse = 1.0 / evidence[j]
        a, b = filtered[0, j] * weights[0, j] * inverse, filtered[1, j] * weights[1, j] * inverse
        x, y = one * (1.0 / filtered[0, j + 1]), other * (1.0 / filtered[1, j + 1])
        stays, leaves, backs, remains = stays + a * x, leaves + a * y, backs + b * x, remains + b * y
        one, other = (a * stay) * x + (a * leave) * y, (b * back) * x + (b * remain) * y
        smoothed[0, j], smoothed[1, j] = one, other
    flows[0, 0] += stays
    flows[0, 1] += leaves
    flows[1, 0] += backs
    flows[1, 1] += remains


@kernel
def backward(
    kim: bool,
    weights: Floats,
    transitions: Floats,
    kinds: Ints,
    filtered: Floats,
    evidence: Floats,
    smoothed: Floats,
    flows: Floats,
) -> None:
    """Takes what `forward` took and gave.

    smoothed  (regimes, n + 1)           out: P(regime at tick j | all ticks)
    flows     (kinds, regimes, regimes)  added to: the expected count of moves i → k, over their probability
    """
    stop = len(kinds)
    for i in range(len(weights)):
        smoothed[i, stop] = filtered[i, stop]
    while stop:  # a run of steps of one length at a time
        first, kind = (stop - 1) * (len(transitions) > 1), kinds[stop - 1]
        while first and kinds[first - 1] == kind:
            first -= 1
        step, moved = transitions[kind], flows[kind]
        if len(weights) == 2 and not kim:
            _two_regimes(first, stop, weights, step, filtered, evidence, smoothed, moved)
        else:
            _any_regimes(kim, first, stop, weights, step, filtered, evidence, smoothed, moved)
        stop = first
