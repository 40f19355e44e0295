"""What some ticks are like. A regime is known by its portrait, and so is a visit that may belong to it.

A portrait is an array with a row for each column of the data. The row holds the fields below, then the
column's correlation with each column, and then its row of the inverse of those correlations.
"""

import math

import numpy as np

from tracker.inference.robust import summarise, trimmed_size
from tracker.model import rule
from tracker.model.arithmetic import clip, dot, log, on_stack, quantile, total_of
from tracker.model.checking import MOST_COLUMNS
from tracker.model.jit import Floats, inner, kernel

(
    TICKS,  # that the portrait rests on
    LEVEL,  # at time 0
    SLOPE,
    MEMORY,  # the share of a deviation that the next tick keeps
    SPREAD,  # of the values about the level
    SWAY,  # the spread of their means over many ticks, which no averaging removes
    NOISE,  # the size of a move from one tick to the next
    MISS,  # the size of a miss: what the last value does not foretell
    FLOOR,  # the noise of the last digit
    STRIDE,  # how far many moves get, at most, as a share of how far a random walk's would
    LEAN,  # three numbers for each of the two scores: see MEAN, VARIANCE and PERSISTENCE
) = range(11)
MEAN, VARIANCE, PERSISTENCE = range(3)  # the sum of n scores has n ** (1 + PERSISTENCE) variances
SIZE = LEAN + 3
FIELDS = SIZE + 3
WHERE = [LEVEL, SPREAD, SWAY]

_BLOCKS, _SWAY_BLOCK, _SCORE_BLOCK = (
    5,
    64,
    32,
)  # means are taken over at least so many blocks, at most so long
_STRIDE_TICKS = 16
_SLOW = 0.75
_UNKNOWN = np.full(MOST_COLUMNS, math.nan)
_LEAST_VARIANCE = 0.2  # of a score; a regime that never moves must not be sure of everything
_QUIET, _WILD = 0.6, 5.0  # misses; sizes beyond these are all alike


def blank_portraits(count: int, columns: int) -> Floats:
    portraits = np.zeros((count, columns, FIELDS + 2 * columns))
    portraits[:, :, FIELDS:] = np.tile(np.eye(columns), 2)
    portraits[:, :, SPREAD : FLOOR + 1] = portraits[:, :, [STRIDE, LEAN + VARIANCE, SIZE + VARIANCE]] = 1.0
    return portraits


@inner(inline=True)
def is_slow(row: Floats) -> bool:
    """Whether most of the spread is left when many ticks are averaged."""
    return (row[SWAY] > _SLOW * row[SPREAD]) & (row[SLOPE] == 0)


def correlation(portrait: Floats) -> Floats:
    return portrait[:, FIELDS : FIELDS + len(portrait)]


def set_correlation(portrait: Floats, matrix: Floats) -> None:
    portrait[:, FIELDS:] = np.hstack((matrix, np.linalg.inv(matrix)))


@inner(inline=True)
def returns_of(row: Floats) -> float:
    """About how often the ticks have crossed their spread. A random walk, however long, makes it about 6."""
    return row[TICKS] * (row[MISS] / row[SPREAD]) ** 2


@inner(inline=True)
def scores_of(before: float, after: float, row: Floats) -> tuple[float, float]:
    """A tick's lean and size, from its deviation and the one before. Both are bounded, so spikes say little.

    The lean is its miss. The size is the logarithm of the miss or of the move, whichever is less: a shift of
    level makes many misses and one move, and a spike two moves and one miss.
    """
    unit = row[MISS] + 0.1 * (1.0 - row[MEMORY]) * row[MEMORY] * abs(before)  # the pull is not known exactly
    miss, move = (after - row[MEMORY] * before) / unit, (after - before) / unit
    size, least = min(abs(miss), 1.5 * abs(move), _WILD), max(_QUIET, row[FLOOR] / row[MISS])
    return clip(miss, -rule.SCORE_LIMIT, rule.SCORE_LIMIT), 0.5 * log(size * size + least * least)


@inner(reorder_sums=True)
def _variance_of_means(scores: Floats, length: int) -> float:
    blocks, total, squares = len(scores) // length, 0.0, 0.0
    for block in range(blocks):
        mean = total_of(scores[len(scores) - (block + 1) * length : len(scores) - block * length]) / length
        total, squares = total + mean, squares + mean * mean
    return max(squares - total * total / blocks, 0.0) / max(blocks - 1, 1)


@inner(reorder_sums=True)
def _memory(deviations: Floats, row: Floats) -> float:
    """The most that it may well be, by a regression that heavy tails and spikes do not sway."""
    memory, square = max(1.0 - 0.5 * (row[NOISE] / row[SPREAD]) ** 2, 0.0), 1.0
    for _ in range(3):
        product, square = memory, 1.0
        for j in range(len(deviations) - 1):
            before, after = deviations[j], deviations[j + 1]
            weight = 1.0 / (1.0 + ((after - memory * before) * row[SPREAD] / (rule.PLAIN * row[NOISE])) ** 2)
            product, square = product + weight * weight * before * after, square + (weight * before) ** 2
        memory = clip(product / square, 0.0, 1.0)
    error = row[NOISE] / row[SPREAD] * math.sqrt((1.0 + memory) / 2 / square)
    return min(memory * (1.0 + 2.5 * error * memory), 1.0)


@inner(reorder_sums=True)
def _usual_move(values: Floats, lag: int, scratch: Floats) -> float:
    """The mean size of a move over `lag` ticks, the largest quarter cut down: a Gaussian's deviation."""
    count, total = max(len(values) - lag, 0), 0.0
    for j in range(count):
        scratch[j] = abs(values[j + lag] - values[j])
    limit = quantile(scratch, count, 0.75) if count else 0.0
    for j in range(count):
        total += min(abs(values[j + lag] - values[j]), limit)
    return total / max(count, 1) / 0.674


@inner()
def _describe_scores(scores: Floats, least: float, out: Floats) -> None:
    length = max(min(len(scores) // _BLOCKS, _SCORE_BLOCK), 2)
    out[MEAN] = total_of(scores) / len(scores)
    out[VARIANCE] = max(dot(scores, scores) / len(scores) - out[MEAN] ** 2, least)
    growth = length * _variance_of_means(scores, min(length, len(scores))) / out[VARIANCE]
    by_chance = 1.0 + 0.7 / math.sqrt(max(len(scores) // length, 1))
    out[PERSISTENCE] = min(math.log(max(growth / by_chance, 1.0)) / math.log(length), 1.0)


@inner()
def _portray_column(
    values: Floats, times: Floats, slope: float, floor: float, memory: float, work: Floats, row: Floats
) -> None:
    """Fills a portrait's row, unless every value is NaN. A `memory` of NaN is measured.

    `work` is (3, ticks), and work[1] is left with the leans.
    """
    count = 0
    for j in range(len(values)):
        work[0, count] = values[j] - slope * times[j]
        count += values[j] == values[j]
    row[TICKS] = count
    if not count:
        row[LEVEL] = row[SLOPE] = 0.0
        return
    deviations, leans, sizes = work[0, :count], work[1, :count], work[2, :count]
    level, spread, _ = summarise(deviations, rule.TRIM, 0.0, rule.LASTING - 1, leans)
    noise, far = _usual_move(deviations, 1, leans), _usual_move(deviations, _STRIDE_TICKS, leans)
    row[LEVEL], row[SLOPE], row[FLOOR] = level, slope, floor
    row[SPREAD], row[NOISE] = math.hypot(spread, floor), math.hypot(noise, math.sqrt(2.0) * floor)
    share = far / row[NOISE] / math.sqrt(_STRIDE_TICKS)
    row[STRIDE] = min(share + math.sqrt(_STRIDE_TICKS / count), 1.0)
    for j in range(count):
        deviations[j] -= level
        leans[j] = clip(deviations[j] / row[SPREAD], -1e6, 1e6)
        sizes[j] = clip(leans[j], -rule.PLAIN, rule.PLAIN)
    length = max(min(count // _BLOCKS, _SWAY_BLOCK), 1)
    row[SWAY] = row[SPREAD] * min(math.sqrt(_variance_of_means(sizes, length)), 1.0)
    memory = row[MEMORY] = memory if memory == memory else _memory(leans, row)
    for j in range(count):
        sizes[j] = deviations[j] - memory * deviations[max(j - 1, 0)]
    row[MISS] = math.hypot(trimmed_size(sizes, count, max(rule.TRIM, 1.5 / (count + 2))), floor)
    for j in range(count):
        leans[j], sizes[j] = scores_of(deviations[max(j - 1, 0)], deviations[j], row)
    _describe_scores(leans, max((floor / row[MISS]) ** 2, _LEAST_VARIANCE), row[LEAN:])
    _describe_scores(sizes, _LEAST_VARIANCE / 2, row[SIZE:])


@inner()
def _correlate(leans: Floats, portrait: Floats) -> None:
    """Shrunk towards none, the more so the fewer the ticks, and enough that duplicated columns do no harm."""
    columns, count = leans.shape
    share, squares = 0.01 + 0.99 * columns / (count + columns) / 2, on_stack((MOST_COLUMNS,))
    for a in range(columns):
        squares[a] = dot(leans[a], leans[a]) + 1e-9
        for b in range(a + 1):
            shrunk = (1.0 - share) * dot(leans[a], leans[b]) / math.sqrt(squares[a] * squares[b])
            for first in (FIELDS, FIELDS + columns):
                portrait[a, first + b] = portrait[b, first + a] = 1.0 if a == b else shrunk
    _invert(portrait[:, FIELDS + columns :])


@inner()
def _invert(matrix: Floats) -> None:
    """In place, by Gauss-Jordan. A positive definite matrix needs no pivoting."""
    for k in range(len(matrix)):
        pivot, matrix[k, k] = matrix[k, k], 1.0
        for b in range(len(matrix)):
            matrix[k, b] /= pivot
        for a in range(len(matrix)):
            if a != k:
                factor, matrix[a, k] = matrix[a, k], 0.0
                for b in range(len(matrix)):
                    matrix[a, b] -= factor * matrix[k, b]


@kernel
def _portray(
    values: Floats, times: Floats, slopes: Floats, floors: Floats, memories: Floats, work: Floats, out: Floats
) -> None:
    """`work` has three rows to spare, and then one for each column's leans."""
    for c in range(len(values)):
        for field in range(out.shape[1]):
            out[c, field] = 1.0
        _portray_column(values[c], times, slopes[c], floors[c], memories[c], work, out[c])
        seen = 0
        for j in range(len(times) * (len(values) > 1)):
            present = values[c, j] == values[c, j]
            work[3 + c, j], seen = work[1, seen] if present else 0.0, seen + present
    if len(values) > 1:
        _correlate(work[3:], out)


def portray(
    values: Floats, times: Floats, slopes: Floats, floors: Floats, memories: Floats | None = None
) -> Floats:
    """Of values (columns, ticks) that follow each other, or mostly do. A gap is NaN. `memories` are given."""
    columns, count = values.shape
    portrait, work = np.empty((columns, FIELDS + 2 * columns)), np.empty((3 + columns, count))
    memories = _UNKNOWN if memories is None else memories.copy()
    _portray(np.ascontiguousarray(values), times, slopes.copy(), floors, memories, work, portrait)
    return portrait


def portray_rows(rows: Floats, floors: Floats) -> Floats:
    """Of rows (ticks, columns) with no slope."""
    return portray(rows.T, np.zeros(len(rows)), 0 * floors, np.maximum(floors, 1e-140))


@kernel
def blend(portrait: Floats, earlier: Floats, unseen: float, news: float) -> None:
    """Adds what `earlier` says of so many `unseen` ticks. It lacks the share `news` of this one's."""
    for c in range(len(portrait)):
        row, old = portrait[c], earlier[c]
        others = unseen * (
            (row[SLOPE] == 0) == (old[SLOPE] == 0)
        )  # a line and a level say nothing of each other
        share = others / (others + news * row[TICKS]) if row[TICKS] else 1.0
        gap = (old[LEVEL] - row[LEVEL]) * (row[TICKS] > 0 and not (row[SLOPE] or old[SLOPE]))
        for field in range(MEMORY if row[TICKS] else LEVEL, len(row)):
            if NOISE <= field <= FLOOR and row[TICKS]:
                row[field] = row[field] ** (1.0 - share) * old[field] ** share
            elif SPREAD <= field <= SWAY and row[TICKS]:
                row[field] = math.sqrt(
                    (1.0 - share) * (row[field] ** 2 + share * gap * gap) + share * old[field] ** 2
                )
            else:
                row[field] = (1.0 - share) * row[field] + share * old[field]
        row[LEVEL] += share * gap
        row[TICKS] += 0.0 if row[SLOPE] and row[TICKS] else others  # a line rests on its own visit


def implied_portraits(levels: Floats, slopes: Floats, misses: Floats, memories: Floats) -> Floats:
    """What a model's parameters, each (regimes, columns), say of regimes that have not been seen."""
    portraits, misses = blank_portraits(*levels.shape), np.maximum(misses, 1e-140)
    spreads = misses / np.sqrt(np.maximum(1 - memories**2, 1e-4))
    portraits[..., LEVEL], portraits[..., SLOPE], portraits[..., MEMORY] = levels, slopes, memories
    portraits[..., SPREAD], portraits[..., NOISE] = spreads, misses * np.sqrt(2 / (1 + memories))
    portraits[..., SWAY] = spreads / np.sqrt(1 + _SWAY_BLOCK * (1 - memories) / (1 + memories))
    portraits[..., MISS], portraits[..., FLOOR], portraits[..., TICKS] = misses, 1e-9 * misses, rule.WARM_UP
    portraits[..., SIZE + MEAN], portraits[..., SIZE + VARIANCE] = -0.05, 0.15  # as for Gaussian noise
    return portraits


@kernel
def fit_line(values: Floats, times: Floats, floor: float, work: Floats) -> tuple[float, float]:
    """The slope a unit of time, and its standard error.

    The error allows for slow deviations. It counts ticks, so a step across an outage is no slope.
    """
    count = 0
    for j in range(len(values)):
        work[0, count], work[1, count] = values[j], times[j] - times[0]
        count += values[j] == values[j]
    if count < 2 * rule.LASTING:
        return 0.0, math.inf
    clean, moments = work[2, :count], work[1, :count]
    for j in range(count):  # medians of three
        at = min(max(j, 1), count - 2)
        a, b = work[0, at - 1], work[0, at + 1]
        clean[j] = clip(work[0, at], min(a, b), max(a, b))
    mean, middle = total_of(clean) / count, total_of(moments) / count
    by_tick = by_time = time_squares = 0.0
    for j in range(count):
        by_tick += (clean[j] - mean) * (j - (count - 1) / 2)
        by_time += (clean[j] - mean) * (moments[j] - middle)
        time_squares += (moments[j] - middle) ** 2
    tick_squares = count * (count * count - 1.0) / 12.0
    for j in range(count):
        clean[j] -= mean + by_tick / tick_squares * (j - (count - 1) / 2)
    length = max(count // (2 * _BLOCKS), 1)
    variance = dot(clean, clean) / count + floor * floor
    memory = min(dot(clean[1:], clean) / count / variance, 1.0 - 1.0 / count)
    variance = max(variance * (1.0 + memory) / (1.0 - memory), length * _variance_of_means(clean, length))
    if (1.0 - memory) * count < 2 * rule.RETURNS:  # they may be a walk's, whose drift is far less sure
        moves = 0.0
        for j in range(length, count):
            moves += (clean[j] - clean[j - length]) ** 2 / length / (count - length)
        variance = max(variance, moves * tick_squares / count)
    if not time_squares:
        return 0.0, math.inf
    return by_time / time_squares, math.sqrt(variance) / math.sqrt(tick_squares) * math.sqrt(
        tick_squares / time_squares
    )
