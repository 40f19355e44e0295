"""The generous model that the comparison fits: a Student-t regression of each value on its past.

A value is explained by the last one, by a slow mean of those before, and by features such as a step or time.
"""

import math

from tracker.inference.scoring import solve
from tracker.model.arithmetic import clip, log, total_of
from tracker.model.jit import Floats, inner, kernel

NONE, WALK, FREE = range(3)  # the coefficients that the past gets; a walk's two add up to one
SPARE_ROWS = 7
_WEAK_MEMORY = 0.5  # below this, the past may not be worth its two coefficients
_ITERATIONS = 12
_CONVERGED = 0.1  # nats
_HEAVIEST, _LIGHTEST = 1.0, 30.0  # degrees of freedom
_PROBE = 1.5  # the ratio between the degrees of freedom that are tried


@inner(reorder_sums=True)
def weighted_dot(a: Floats, b: Floats, weights: Floats) -> float:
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


@inner(reorder_sums=True)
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
    """Of squared residuals in Gaussian units. One logarithm serves four of them."""
    sharpness, total, quarter = 1.0 / (freedom * _narrowing(freedom)), 0.0, len(squares) // 4
    for j in range(quarter):
        first = (1.0 + squares[j] * sharpness) * (1.0 + squares[j + quarter] * sharpness)
        second = (1.0 + squares[j + 2 * quarter] * sharpness) * (1.0 + squares[j + 3 * quarter] * sharpness)
        total += log(first * second)
    rest = 1.0
    for j in range(4 * quarter, len(squares)):
        rest *= 1.0 + squares[j] * sharpness
    height = math.lgamma(0.5 * freedom + 0.5) - math.lgamma(0.5 * freedom) + 0.5 * log(sharpness)
    return len(squares) * height - 0.5 * (freedom + 1.0) * (total + log(rest))


@inner()
def _better_tail(squares: Floats, freedom: float) -> float:
    """The top of a parabola through three tails."""
    below, here = _log_likelihood(squares, freedom / _PROBE), _log_likelihood(squares, freedom)
    above = _log_likelihood(squares, freedom * _PROBE)
    move = clip(0.5 * (above - below) / max(2.0 * here - above - below, 1e-9), -2.0, 2.0)
    return clip(freedom * _PROBE**move, _HEAVIEST, _LIGHTEST)


@inner(reorder_sums=True)
def _next_scale(squares: Floats, members: Floats, scale: float, freedom: float) -> float:
    """A better estimate of the square of the members' scale."""
    spread, total, mass = freedom * _narrowing(freedom) * scale, 1e-300, 1e-300 / scale
    for j in range(len(squares)):
        weight = members[j] / (spread + squares[j])
        total += weight * squares[j]
        mass += weight
    return total / mass / _narrowing(freedom)


@inner()
def _least_squares(columns: Floats, misses: Floats, weights: Floats, system: Floats, move: Floats) -> None:
    for a in range(len(move)):
        for b in range(a + 1):
            system[a, b] = system[b, a] = weighted_dot(columns[a], columns[b], weights)
        system[a, a] = system[a, a] * (1.0 + 1e-10) + 1e-30
        system[a, len(move)] = weighted_dot(columns[a], misses, weights)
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
def best_score(
    values: Floats,
    clean: Floats,
    features: Floats,
    guesses: Floats,
    groups: Floats,
    memory: int,
    failing_that: int,
    floor: float,
    slow_weight: float,
    work: Floats,
    system: Floats,
) -> float:
    """The log-likelihood, less ½ log n for each parameter.

    clean      (n,)      the values without spikes, which the next is regressed on
    features   (p, n)    the series is pulled towards each, but jumps with the last few, by about `guesses`
    groups     (g, n)    1 for the ticks that share a scale, else 0
    memory               how much of the past is used: NONE, WALK or FREE; if it is weak, also `failing_that`
    floor                noise that no fit can explain
    work       (2 p + SPARE_ROWS, n − 1) and system (p + 4 + g, p + 3): scratch
    """
    count, steps, best = len(features), len(values) - 1, -math.inf
    beta, pulls = system[len(system) - 1], count - len(guesses)
    while True:
        for p in range(count + 2):
            beta[p] = guesses[p - pulls] if pulls <= p < count else 0.0
        fitted = _regress(
            values, clean, features, len(guesses), groups, memory, floor, slow_weight, work, system, beta
        )
        used = count + len(groups) + memory
        best = max(best, fitted - used * (0.5 * math.log(steps) + (used + 1) / max(steps - used - 1, 1)))
        if memory == failing_that or not abs(beta[count] + beta[count + 1]) < _WEAK_MEMORY:
            return best
        memory = failing_that


@inner()
def _regress(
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

    `beta` takes a guess at the jumps' coefficients, and zeros. It gives all, with the past's two last.
    """
    count, steps = len(features), len(values) - 1
    misses, squares, standard, weights = work[count + 3], work[count + 4], work[count + 5], work[count + 6]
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
        if jumps or memory == WALK or not iteration:
            _fill_columns(clean, features, jumps, beta, work)
        _copy(misses, values[1:])
        _add(misses, -beta[count], clean)
        _add(misses, -beta[count + 1], work[count + 2])
        for p in range(count):
            _add(misses, -beta[p], work[p])
        if iteration:
            for j in range(steps):
                squares[j] = misses[j] * misses[j] + floor * floor
            freedom, total = _fit_noise(squares, groups, freedom, scales, standard, weights)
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
def _standardise(squares: Floats, groups: Floats, scales: Floats, sharpness: Floats, out: Floats) -> None:
    """Each square in units of its group's scale. `sharpness` gets the factors."""
    for j in range(len(out)):
        sharpness[j] = 0.0
    for g in range(len(groups)):
        _add(sharpness, 1.0 / scales[g], groups[g, 1:])
    for j in range(len(out)):
        out[j] = squares[j] * sharpness[j]


@inner()
def _fit_noise(
    squares: Floats, groups: Floats, freedom: float, scales: Floats, standard: Floats, weights: Floats
) -> tuple[float, float]:
    """Improves the scales and the tail, and sets the weights. Returns the tail and the log-likelihood."""
    for g in range(len(groups)):
        for _ in range(2):
            scales[g] = _next_scale(squares, groups[g, 1:], scales[g], freedom)
    _standardise(squares, groups, scales, weights, standard)
    freedom, total = _better_tail(standard, freedom), 0.0
    for g in range(len(groups)):
        members = groups[g, 1:]
        scales[g] = _next_scale(squares, members, scales[g], freedom)
        total -= 0.5 * log(scales[g]) * total_of(members)
    _standardise(squares, groups, scales, weights, standard)
    spread = freedom * _narrowing(freedom)
    for j in range(len(weights)):
        weights[j] /= spread + standard[j]
    return freedom, total + _log_likelihood(standard, freedom)
