"""A new regime is fitted to a change within it, which hides that. So its best split is heard."""

import numpy as np

from tracker.inference.portraits import LEVEL, MEMORY, NOISE, SLOPE
from tracker.model import rule
from tracker.model.jit import Floats
from tracker.online.deciding import onsets, scan
from tracker.online.deciding.departures import departs_for, judge
from tracker.online.deciding.events import Verdict
from tracker.online.deciding.shapes import tamed
from tracker.online.state.ledger import USUAL, Ledger

_QUICK = 0.5  # the memory under which a few ticks show where a series stands


def hear_split(ledger: Ledger) -> Verdict | None:
    state, stay = ledger.state, ledger.stay
    if state.visits[state.regime] > 1 or not 2 * rule.LASTING <= stay <= rule.LOOK_BACK:
        return None
    moves = np.abs(np.diff(ledger.ticks(stay)[0])) / ledger.book[USUAL, :, NOISE, None]
    levels, sizes = (
        [tamed(ledger, c, stay) for c in range(ledger.columns)],
        np.sqrt(np.fmin(moves, rule.SPIKE)),
    )
    for views in (levels, sizes):
        ticks, share = max(
            (onsets.best_split(view, scan.LONGEST) for view in views), key=lambda split: split[1]
        )
        if share * stay > state.sure**2 / 3 and (verdict := _hear(ledger, ticks)):
            return verdict
    return None


def _hear(ledger: Ledger, ticks: int) -> Verdict | None:
    memories = _memories(ledger, ticks)
    if not departs_for(ledger, ticks, memories):
        return None
    known = ledger.stay - ticks >= rule.WARM_UP or memories.max() <= _QUICK
    return judge(ledger, ticks) if known or ledger.state.departure_way == scan.LEAPT else None


def _memories(ledger: Ledger, ticks: int) -> Floats:
    """Both sides say how strongly the series reverts, which the first alone may be too short for."""
    (values, times), slopes = ledger.ticks(ledger.stay), ledger.book[USUAL, :, SLOPE].copy()
    levelled = [
        values[:, side] - ledger.portray(values[:, side], times[side], slopes)[:, LEVEL, None]
        for side in (slice(-ticks), slice(-ticks, None))
    ]
    return ledger.portray(np.hstack(levelled), times, slopes)[:, MEMORY]
