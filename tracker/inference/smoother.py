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


@inner()
def _two_regimes(
    weights: Floats, step: Floats, filtered: Floats, evidence: Floats, smoothed: Floats, flows: Floats
) -> None:
    """The usual case, exact and with steps of one length, with the probabilities kept in registers."""
    count = len(evidence)
    stay, leave, back, remain = step[0, 0], step[0, 1], step[1, 0], step[1, 1]
    first, second = smoothed[0, count], smoothed[1, count]
    stays = leaves = backs = remains = 0.0
    for j in range(count - 1, -1, -1):
        inverse = 1.0 / evidence[j]
        a, b = filtered[0, j] * weights[0, j] * inverse, filtered[1, j] * weights[1, j] * inverse
        x, y = first * (1.0 / filtered[0, j + 1]), second * (1.0 / filtered[1, j + 1])
        stays, leaves, backs, remains = stays + a * x, leaves + a * y, backs + b * x, remains + b * y
        first, second = (a * stay) * x + (a * leave) * y, (b * back) * x + (b * remain) * y
        smoothed[0, j], smoothed[1, j] = first, second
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
    size = len(weights)
    for i in range(size):
        smoothed[i, len(kinds)] = filtered[i, len(kinds)]
    if size == 2 and len(transitions) == 1 and not kim:
        _two_regimes(weights, transitions[0], filtered, evidence, smoothed, flows[0])
    elif size == 2:
        _backward(2, kim, weights, transitions, kinds, filtered, evidence, smoothed, flows)
    else:
        _backward(size, kim, weights, transitions, kinds, filtered, evidence, smoothed, flows)
