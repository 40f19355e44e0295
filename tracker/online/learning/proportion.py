"""Whether a column that wanders has noise in proportion to its value, like a price. Logs are then taken."""

import math

import numpy as np

from tracker.inference.portraits import FLOOR, LEVEL, MEMORY, SLOPE, SPREAD, WHERE
from tracker.model import rule
from tracker.model.coordinates import LEAST_SHARE
from tracker.model.jit import Floats
from tracker.model.series import LARGEST_VALUE
from tracker.online.state.ledger import Ledger

_SLOW = 0.9  # the memory below which a column is no walk
_NOISY, _SMOOTH = 0.8, 2.2  # a walk's moves add up by more than the first over 4 ticks, and less over 16
_ORDINARY = 0.88  # the share of a walk's way that is not made of jumps
_LEAVING = 5  # bars against logarithms that a price must show to lose them


def review_proportion(ledger: Ledger, news: int) -> bool:
    """True if some working units have changed. The last `news` ticks have not been weighed yet."""
    state, changed = ledger.state, False
    if state.seasonal or not state.volatility_counts or state.seq <= rule.YOUTH:
        return False
    for c, values in enumerate(ledger.latest()[: ledger.columns]):
        logs, positive = bool(state.least_value[c]), values[values > 0]
        walks = (logs or ledger.book[state.regime, c, MEMORY] > _SLOW) and _moves_as_a_walk(positive, logs)
        if not (logs or walks):
            continue
        if np.count_nonzero(values <= 0) >= (rule.LASTING if logs else 1):
            state.proportion[c] = -rule.BAR * rule.MEMORY
        else:
            fresh = min(news / len(values), 1.0)
            gain = sum(_gain_of_logs(values[(values > 0) & (ledger.labels == i)]) for i in ledger.living)
            state.proportion[c] += fresh * (gain - state.proportion[c] / rule.MEMORY)
        # What wanders and stays positive is most often a price, so the burden of proof is on the other side.
        needed = rule.BAR * (-_LEAVING if logs else -1 if state.wanders[c] else 1)
        wanted = walks and state.proportion[c] > needed
        if wanted != logs and (logs or ledger.book[: state.size, c, LEVEL].min() > 0):
            change_units(ledger, c, LEAST_SHARE * np.nanmin(values) * wanted)
            changed = True
            if wanted:  # the levels that a price has passed through are no regimes
                ledger.book[:, c, WHERE], state.wanders[c] = ledger.portray(*ledger.ticks())[c, WHERE], True
    return changed


def _moves_as_a_walk(values: Floats, so_far: bool) -> bool:
    """Steps get there by jumps, noise about a slow level takes its moves back, and a cycle's add up."""
    moves = np.diff(np.log(values))
    if len(moves) < rule.YOUTH / 2:
        return so_far
    around, doubt = np.ones(rule.VOLATILITY_STAY + 1), (1 + so_far) * 2 / math.sqrt(len(moves))
    moves /= np.convolve(np.abs(moves), around, "same") + 1e-300  # so that calm spells count as wild ones do
    usual = np.abs(moves).mean()
    moves = moves.clip(-rule.PLAIN * usual, rule.PLAIN * usual)
    path = (moves - moves.mean()).cumsum()
    one, four, sixteen = (np.mean((path[lag:] - path[:-lag]) ** 2) / lag for lag in (1, 4, 16))
    ordinary = np.abs(moves).mean() > (_ORDINARY - doubt / 2) * usual
    return bool(ordinary and four > (_NOISY - doubt) * one and sixteen < _SMOOTH * (1 + doubt) * one)


def _gain_of_logs(values: Floats) -> float:
    """The nats by which the moves are more alike in size as shares of the value than as they are."""
    moves, sizes = np.abs(np.diff(values)), (values[1:] + values[:-1]) / 2
    moves, sizes = moves[moves > 0], sizes[moves > 0]
    if len(moves) < rule.LASTING:
        return 0.0
    sizes = sizes / math.exp(np.log(sizes).mean())
    return 2 * len(moves) * math.log(np.sqrt(moves).mean() / np.sqrt(moves / sizes).mean())


def change_units(ledger: Ledger, column: int, least_value: float) -> None:
    """To logarithms, or back if `least_value` is 0."""
    state, rows = ledger.state, ledger.book[:, column]
    if least_value:
        factors = 1 / np.maximum(rows[:, LEVEL], least_value)
        rows[:, LEVEL] = -np.log(factors)
    else:
        rows[:, LEVEL] = factors = np.exp(np.minimum(rows[:, LEVEL], math.log(LARGEST_VALUE)))
    rows[:, SLOPE] *= factors
    rows[:, SPREAD : FLOOR + 1] *= factors[:, None]
    state.least_value[column] = least_value
    ledger.filter.change_units(column, factors[: state.size])
