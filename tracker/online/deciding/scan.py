"""The scan: on every tick, whether the latest ticks depart from what the confirmed regime has shown."""

import math

from tracker.inference.distance import fisher
from tracker.inference.portraits import (
    FIELDS,
    FLOOR,
    LEAN,
    LEVEL,
    MEAN,
    MEMORY,
    MISS,
    PERSISTENCE,
    SIZE,
    SLOPE,
    TICKS,
    VARIANCE,
    scores_of,
)
from tracker.model import rule
from tracker.model.arithmetic import exp, log, on_stack
from tracker.model.checking import MOST_COLUMNS
from tracker.model.jit import Floats, inner, kernel
from tracker.online.deciding.excursions import has_leapt, held_for, is_far, may_be_far
from tracker.online.state.ledger import DEVIATIONS, LEANS, RING, SCORED, SIZES
from tracker.online.state.record import TrackerState
from tracker.online.state.units import to_working
from tracker.online.state.window import TIME

LEANING, FAR, LEAPT, LOUDER, CALMER, CORRELATED = range(6)  # the ways to depart; the first three are of level
LONGEST = SCORED - 1  # ticks
_SHORTEST_LOOK = 8  # ticks; every second tick looks twice as far back, every fourth four times, and so on
_COLUMN_PRICE = 5.5  # squared standard errors for each further column that leans
_WILD = 0.9  # the size of a miss 2.4 times the usual one
_CALM = 1.3  # sizes have a short lower tail, so a fall in them proves this much more than a rise
_EAGER = 0.4  # a rise proves this much more where volatility comes in spells
_STANDARD, _WILD_TICKS = 0, 3  # the rows of `sums` beside LEANS and SIZES


@inner(inline=True)
def _score_tick(
    state: TrackerState, window: Floats, usual: Floats, scores: Floats, at: int, seq: int
) -> None:
    """Of the tick at this place in the window. A gap holds the last deviation, and scores nothing."""
    now, last, elapsed = seq & RING, (seq - 1) & RING, window[TIME, at] - state.origin
    for c in range(len(usual)):
        row, before, value = usual[c], scores[DEVIATIONS, c, last], window[c, at]
        after = to_working(state.least_value[c], value) - row[LEVEL] - row[SLOPE] * elapsed
        lean, size = scores_of(before, after, row)
        present = value == value and row[TICKS] > 0
        scores[DEVIATIONS, c, now] = after if present else before
        scores[LEANS, c, now] = lean - row[LEAN + MEAN] if present else 0.0
        scores[SIZES, c, now] = size - row[SIZE + MEAN] if present else 0.0


@kernel
def rescore(state: TrackerState, window: Floats, usual: Floats, scores: Floats) -> None:
    count = min(state.filled, state.window, SCORED)
    for c in range(len(usual)):
        scores[DEVIATIONS, c, (state.seq - count - 1) & RING] = 0.0
    for ago in range(count, 0, -1):
        _score_tick(state, window, usual, scores, state.filled - ago, state.seq - ago)


@inner()
def _standard(total: float, ticks: int, row: Floats, score: int, persistence: float) -> float:
    """A sum of scores in standard errors. Few ticks in the portrait, or a line through them, add to those."""
    known, leans = max(row[TICKS], 1.0), score == LEAN
    own = exp(persistence * log(1.0 * ticks))
    theirs = exp(persistence * log(known)) * ticks / known * (4.0 if leans and row[SLOPE] else 1.0)
    youth = 1.0 + (rule.WARM_UP / 2 + leans * rule.YOUTH * row[MEMORY] ** 2) / known
    return total / math.sqrt(row[score + VARIANCE] * ticks * (own + theirs) * youth)


@inner(inline=True)
def _propose(state: TrackerState, strength: float, best: float, ticks: int, way: int, column: int) -> float:
    if strength > best:
        state.departure_ticks, state.departure_way, state.departure_column = ticks, way, column
    return max(strength, best)


@inner()
def _by_correlation(
    state: TrackerState, usual: Floats, leans: Floats, last: int, ticks: int, sure: float, best: float
) -> float:
    columns, recent = len(usual), on_stack((MOST_COLUMNS, SCORED))
    bar = 1.3 * math.sqrt((sure**2 + 4.0 * math.log(columns)) * (1.0 / (ticks - 3) + 1.0 / usual[0, TICKS]))
    for a in range(columns):
        squares = 1e-9 + ticks * (usual[a, FLOOR] / usual[a, MISS]) ** 2
        for ago in range(ticks):
            recent[a, ago] = leans[a, (last - ago) & RING]
            squares += recent[a, ago] ** 2
        for ago in range(ticks):
            recent[a, ago] /= math.sqrt(squares)
        for b in range(a):
            product = 0.0
            for ago in range(ticks):
                product += recent[a, ago] * recent[b, ago]
            change = abs(fisher(product) - fisher(usual[a, FIELDS + b]))
            best = _propose(state, change / bar, best, ticks, CORRELATED, a)
    return best


@inner()
def _by_sums(state: TrackerState, usual: Floats, sums: Floats, ticks: int, sure: float, best: float) -> float:
    """Sizes are judged column by column, and leans together, so that many small shifts add up."""
    columns, telling, squares = len(usual), 0, 0.0
    for c in range(columns):
        row, lean, size = usual[c], sums[LEANS, c], sums[SIZES, c]
        sums[_STANDARD, c] = _standard(lean, ticks, row, LEAN, row[LEAN + PERSISTENCE])
        telling = c if abs(sums[_STANDARD, c]) > abs(sums[_STANDARD, telling]) else telling
        enough = rule.LASTING if state.priced[c] else rule.LASTING + rule.PATIENCE
        wild = size > 0 and sums[_WILD_TICKS, c] >= max(enough, 0.6 * ticks)
        if state.volatility_counts and (wild or ticks >= rule.VOLATILITY_STAY):
            # A price's spells of volatility are its regimes, and a wild one is likely to go on.
            errors = _standard(
                size, ticks, row, SIZE, row[SIZE + PERSISTENCE] / (1.0 + 2.0 * state.priced[c])
            )
            errors *= 1.0 + _EAGER * state.spells[c] * (size > 0)
            errors = max(errors, -_CALM * errors) / math.sqrt(sure**2 + 2.0 * log(1.0 * columns))
            best = _propose(state, errors, best, ticks, LOUDER if size > 0 else CALMER, c)
    for a in range(columns):
        for b in range(columns):
            squares += sums[_STANDARD, a] * usual[a, FIELDS + columns + b] * sums[_STANDARD, b]
    errors = math.sqrt(max(squares, 0.0) / (sure**2 + _COLUMN_PRICE * (columns - 1)))
    return _propose(state, errors, best, ticks, LEANING, telling)


@kernel
def departs(
    state: TrackerState, usual: Floats, scores: Floats, last: int, shortest: int, longest: int
) -> bool:
    """Whether the ticks up to seq `last` depart, for some count in this range. The state notes how."""
    columns, best, mark, sums = len(usual), 1.0, shortest, on_stack((4, MOST_COLUMNS))
    for c in range(columns):
        sums[LEANS, c] = sums[SIZES, c] = sums[_WILD_TICKS, c] = 0.0
    counted, sure = 0, state.sure
    while mark <= longest:
        worth = columns > 1  # one column's sums must pass as independent ticks, which saves the logarithms
        for c in range(columns):
            lean = size = wild = 0.0
            for seq in range(last + 1 - mark, last + 1 - counted):
                lean, size = lean + scores[LEANS, c, seq & RING], size + scores[SIZES, c, seq & RING]
                wild += scores[SIZES, c, seq & RING] > _WILD - usual[c, SIZE + MEAN]
            sums[LEANS, c] = lean = sums[LEANS, c] + lean
            sums[SIZES, c] = size = sums[SIZES, c] + size
            sums[_WILD_TICKS, c] += wild
            worth |= lean * lean > sure * sure * mark * usual[c, LEAN + VARIANCE]
            worth |= ((_CALM + state.spells[c]) * size) ** 2 > sure * sure * mark * usual[c, SIZE + VARIANCE]
        best = _by_sums(state, usual, sums, mark, sure, best) if worth else best
        counted, mark = mark, mark + max(mark // 4, 1)
    if columns > 1 and state.volatility_counts and longest >= rule.VOLATILITY_STAY:
        best = _by_correlation(state, usual, scores[LEANS], last, longest, sure, best)
    stay = min(last + 1 - state.since, state.filled, state.window)
    for c in range(columns):
        row, deviations = usual[c], scores[DEVIATIONS, c]
        if may_be_far(state, row, deviations[last & RING]):
            ticks = (
                shortest
                if shortest == longest
                else held_for(deviations, last, min(LONGEST, stay), rule.DRIFT)
            )
            best = _propose(
                state, 1e6 * is_far(state, row, c, deviations, last, ticks), best, shortest, FAR, c
            )
        young = state.ticks[state.regime] < rule.TREND_STAY and not state.least_value[c]
        if young and stay - shortest >= rule.LASTING:
            leapt = has_leapt(row, deviations, last + 1 - shortest, stay - shortest)
            best = _propose(state, 1e9 * leapt, best, shortest, LEAPT, c)
    return best > 1.0


@inner(inline=True)
def scan(state: TrackerState, window: Floats, usual: Floats, scores: Floats) -> bool:
    """Takes the window's last tick, whose seq is the state's."""
    _score_tick(state, window, usual, scores, state.filled - 1, state.seq)
    from_earlier = (
        state.visits[state.regime] > 1 and not usual[0, SLOPE]
    )  # else it rests on this stay's ticks
    stay = min(state.seq + 1 - state.since, state.filled, state.window) - rule.LASTING * (not from_earlier)
    looks = state.seq & -state.seq if state.seq >= state.next_departure else 1
    longest = min(_SHORTEST_LOOK * looks, LONGEST, stay)
    return longest >= rule.LASTING and departs(state, usual, scores, state.seq, rule.LASTING, longest)
