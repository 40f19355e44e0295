"""Whether a column that wanders has noise in proportion to its value, like a price. Logs are then taken."""

import math

import numpy as np

from tracker.inference.portraits import FLOOR, LEAN, LEVEL, MEMORY, PERSISTENCE, SLOPE, SPREAD
from tracker.model import rule
from tracker.model.coordinates import LEAST_SHARE
from tracker.model.jit import Floats
from tracker.model.series import LARGEST_VALUE
from tracker.online.deciding.measuring import is_slow
from tracker.online.state.ledger import Ledger

_FORETOLD = 0.25


def review_proportion(ledger: Ledger, news: int) -> bool:
    """True if some working units have changed. The last `news` ticks have not been weighed yet."""
    state, changed = ledger.state, False
    if state.seasonal or not (state.volatility_counts and state.size):
        return False
    for c, values in enumerate(ledger.latest()[: ledger.columns]):
        logs = bool(state.least_value[c])
        if not (logs or state.wanders[c] or ledger.book[state.regime, c, SLOPE]):
            continue
        if np.count_nonzero(values <= 0) >= (rule.LASTING if logs else 1):
            state.proportion[c] = -rule.BAR * rule.MEMORY
        else:
            fresh = min(news / len(values), 1.0)
            state.proportion[c] += fresh * (
                _gain_of_logs(values[values > 0]) - state.proportion[c] / rule.MEMORY
            )
        # What wanders and stays positive is most often a price, so the burden of proof is on the other side.
        walks = state.wanders[c] or (logs and ledger.book[state.regime, c, MEMORY] > 0.5)
        wanted = state.proportion[c] > rule.BAR * ((-1 if walks else 1) - logs)
        wanted = wanted and _moves_as_a_price(ledger, c, logs)
        if wanted != logs and (logs or ledger.book[: state.size, c, LEVEL].min() > 0):
            change_units(ledger, c, LEAST_SHARE * np.nanmin(values) * wanted)
            changed = True
    return changed


def _moves_as_a_price(ledger: Ledger, column: int, so_far: bool) -> bool:
    """A cycle is slow too, but its moves foretell each other, and a chart shows it in its own units."""
    state, ids, own = ledger.state, ledger.living, ledger.book[ledger.state.regime]
    persistence = np.average(ledger.book[ids, column, LEAN + PERSISTENCE], weights=state.ticks[ids] + 1)
    slow = (
        is_slow(own)[column] or own[column, SLOPE] or (state.last_birth and state.visits[state.regime] == 1)
    )
    return bool(slow and persistence < _FORETOLD * (1.5 if so_far else 1.0))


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
