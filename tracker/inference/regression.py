"""The generous model that the comparison fits: a Student-t regression of each value on its past.

A value is explained by the last one, by a slow mean of those before, and by features such as a step or time.
"""

import math

from tracker.inference.scoring import solve
from tracker.model.arithmetic import clip, log
from tracker.model.jit import Floats, inner, kernel

NONE, WALK, FREE = range(3)  # the coefficients that the past gets; a walk's two add up to one
SPARE_ROWS = 6
_ITERATIONS = 12
_CONVERGED = 0.1  # nats
_HEAVIEST, _LIGHTEST = 1.0, 30.0  # degrees of freedom
_PROBE = 1.5  # the ratio between the degrees of freedom that are tried


@inner(reorder_sums=True)
def _dot(a: Floats, b: Floats, weights: Floats) -> float:
    total = 0.0
    for j in range(len(weights)):
        total += a[j] * b[j] * weights[j]
    return total


@inner()
def _add(out: Floats, times: float, row: Floats) -> None:
    for j in range(len(out)):
        out[j] += times * row[j]


@inner()
def _copy(out: Floats, row: Floats) -> None:
    for j in range(len(out)):
        out[j] = row[j]


@inner()
def _slow_mean(values: Floats, weight: float, out: Floats) -> None:
    mean = values[0]
    for j in range(len(out)):
        out[j] = mean = mean * (1.0 - weight) + weight * values[j]


@inner(inline=True)
def _narrowing(freedom: float) -> float:
    """The square of the scale, relative to a Gaussian's, that keeps the bulk of the noise as wide."""
    return 1.0 / (1.0 + 0.9 / freedom) ** 2


@inner(reorder_sums=True)
def _log_likelihood(squares: Floats, freedom: float) -> float:
    """Of squared residuals in Gaussian units."""
    sharpness, total = 1.0 / (freedom * _narrowing(freedom)), 0.0
    for j in range(len(squares)):
        total += log(1.0 + squares[j] * sharpness)
    height = math.lgamma(0.5 * freedom + 0.5) - math.lgamma(0.5 * freedom) + 0.5 * log(sharpness)
    return len(squares) * height - 0.5 * (freedom + 1.0) * total


@inner()
def _better_tail(squares: Floats, freedom: float) -> float:
    """The top of a parabola through three tails."""
    below, here = _log_likelihood(squares, freedom / _PROBE), _log_likelihood(squares, freedom)
    above = _log_likelihood(squares, freedom * _PROBE)
    move = clip(0.5 * (above - below) / max(2.0 * here - above - below, 1e-9), -2.0, 2.0)
    return clip(freedom * _PROBE**move, _HEAVIEST, _LIGHTEST)


@inner(reorder_sums=True)
def _rescale(squares: Floats, members: Floats, freedom: float) -> float:
    """Divides the members' squares by their scale's next estimate, and returns that."""
    spread, total, mass = freedom * _narrowing(freedom), 1e-300, 1e-300
    for j in range(len(squares)):
        weight = members[j] / (spread + squares[j])
        total += weight * squares[j]
        mass += weight
    factor = total / mass / _narrowing(freedom)
    for j in range(len(squares)):
        squares[j] *= 1.0 / factor if members[j] else 1.0
    return factor


@inner()
def _least_squares(columns: Floats, misses: Floats, weights: Floats, system: Floats, move: Floats) -> None:
    for a in range(len(move)):
        for b in range(a + 1):
            system[a, b] = system[b, a] = _dot(columns[a], columns[b], weights)
        system[a, a] = system[a, a] * (1.0 + 1e-10) + 1e-30
        system[a, len(move)] = _dot(columns[a], misses, weights)
    solve(system, move)


@inner()
def _fill_columns(clean: Floats, features: Floats, jumps: int, beta: Floats, work: Floats) -> None:
    """The derivatives of the prediction by each coefficient. A jump moves the past along with it."""
    count = len(features)
    lag, slow, slow_jumps = work[count], work[count + 1], work[count + SPARE_ROWS :]
    _copy(lag, clean)
    _copy(slow, work[count + 2])
    for p in range(count):
        _copy(work[p], features[p, 1:])
        if p >= count - jumps:
            _add(work[p], -beta[count], features[p])
            _add(work[p], -beta[count + 1], slow_jumps[p])
            _add(lag, -beta[p], features[p])
            _add(slow, -beta[p], slow_jumps[p])


@kernel
def regress(
    values: Floats,
    clean: Floats,
    features: Floats,
    jumps: int,
    groups: Floats,
    memory: int,
    floor: float,
    slow_weight: float,
    work: Floats,
    system: Floats,
    beta: Floats,
) -> float:
    """Reweighted least squares. Returns the log-likelihood of values[1:], less a constant for each.

    clean      (n,)                      the values without spikes, which the next is regressed on
    features   (p, n)                    the series is pulled towards each, but jumps with the last `jumps`
    groups     (g, n)                    1 for the ticks that share a scale, else 0
    memory                               how much of the past is used: NONE, WALK or FREE
    floor                                noise that no fit can explain
    work       (2 p + SPARE_ROWS, n − 1) and system (p + 4 + g, p + 3): scratch
    beta       (p + 2,)                  out: the coefficients; in: a guess at the jumps' and zeros
    """
    count, steps = len(features), len(values) - 1
    misses, squares, weights = work[count + 3], work[count + 4], work[count + 5]
    move, scales = system[count + 2, : count + memory], system[count + 3 :, 0]
    _slow_mean(clean, slow_weight, work[count + 2])
    for p in range(count - jumps, count):
        _slow_mean(features[p], slow_weight, work[count + SPARE_ROWS + p])
    for j in range(steps):
        weights[j] = 1.0 / (1.0 + (values[j + 1] - clean[j]) ** 2)
    for g in range(len(groups)):
        scales[g] = 1.0
    freedom, best, beta[count] = 4.0, -math.inf, 1.0 * (memory == WALK)
    for iteration in range(_ITERATIONS + 1):
        _fill_columns(clean, features, jumps, beta, work)
        _copy(misses, values[1:])
        _add(misses, -beta[count], clean)
        _add(misses, -beta[count + 1], work[count + 2])
        for p in range(count):
            _add(misses, -beta[p], work[p])
        if iteration:
            freedom, total = _fit_noise(misses, groups, floor, freedom, scales, squares, weights)
            if abs(total - best) < _CONVERGED:
                return max(total, best)
            best = max(total, best)
        else:  # the guess at the jumps stands until the past has its coefficients
            for p in range(count - jumps, count):
                _add(work[p], -1.0, work[p])
        if memory == WALK:
            _add(work[count], -1.0, work[count + 1])
        _least_squares(work, misses, weights, system, move)
        _add(beta[: len(move)], 1.0, move)
        if memory == WALK:
            beta[count + 1] = 1.0 - beta[count]
    return best


@inner()
def _fit_noise(
    misses: Floats,
    groups: Floats,
    floor: float,
    freedom: float,
    scales: Floats,
    squares: Floats,
    weights: Floats,
) -> tuple[float, float]:
    """Improves the scales and the tail, and sets the weights. Returns the tail and the log-likelihood."""
    for j in range(len(misses)):
        squares[j] = weights[j] = 0.0
    for g in range(len(groups)):
        members, sharpness = groups[g, 1:], 1.0 / scales[g]
        for j in range(len(misses)):
            squares[j] += members[j] * sharpness * (misses[j] * misses[j] + floor * floor)
        scales[g] *= _rescale(squares, members, freedom)
        scales[g] *= _rescale(squares, members, freedom)
    freedom = _better_tail(squares, freedom)
    total, spread = 0.0, freedom * _narrowing(freedom)
    for g in range(len(groups)):
        members = groups[g, 1:]
        scales[g] *= _rescale(squares, members, freedom)
        total -= 0.5 * log(scales[g]) * _dot(members, members, members)
        _add(weights, 1.0 / scales[g], members)
    for j in range(len(misses)):
        weights[j] /= spread + squares[j]
    return freedom, total + _log_likelihood(squares, freedom)
