"""The backward pass: exact, or Kim's, which leaves each step's own density out."""

from tracker.model.jit import Floats, Ints, inner, kernel


@inner(inline=True)
def _backward(
    size: int,
    kim: bool,
    weights: Floats,
    transitions: Floats,
    kinds: Ints,
    filtered: Floats,
    evidence: Floats,
    smoothed: Floats,
    flows: Floats,
) -> None:
    for back in range(len(kinds)):
        j = len(kinds) - 1 - back
        kind = kinds[j]
        inverse = 1.0 / evidence[j]
        for i in range(size):
            smoothed[i, j] = 0.0
        for k in range(size):
            predicted = filtered[k, j + 1]
            if kim:
                predicted = 1e-300
                for i in range(size):
                    predicted += filtered[i, j] * transitions[kind, i, k]
            ratio = smoothed[k, j + 1] * (1.0 / predicted)
            for i in range(size):
                source = filtered[i, j] if kim else filtered[i, j] * weights[i, j] * inverse
                flows[kind, i, k] += source * ratio
                smoothed[i, j] += (source * transitions[kind, i, k]) * ratio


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
    size = len(weights)
    for i in range(size):
        smoothed[i, len(kinds)] = filtered[i, len(kinds)]
    if size == 2:
        _backward(2, kim, weights, transitions, kinds, filtered, evidence, smoothed, flows)
    else:
        _backward(size, kim, weights, transitions, kinds, filtered, evidence, smoothed, flows)
