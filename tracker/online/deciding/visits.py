"""Questions about a visit: the ticks since a proposed onset.

`deviations` are one column's from the confirmed regime, without gaps. `visit` and `usual` are portraits.
"""

import math

import numpy as np

from tracker.inference.distance import IN_LEVEL, IN_VOLATILITY
from tracker.inference.portraits import LEVEL, NOISE, SPREAD
from tracker.model import rule
from tracker.model.jit import Floats
from tracker.model.joint.regimes import Flags
from tracker.online.state.ledger import Ledger

_PART_WAY = 0.4
_BEYOND_NOISE = 4.5  # standard errors, by the visit's own noise
_STEADILY = 2.5  # standard errors of the usual move


def has_moved(apart: Floats) -> bool:
    """Whether these differences, (DIFFERENCES, columns), are above all of level."""
    return bool(apart[IN_LEVEL].max() > max(1.0, apart[IN_VOLATILITY].max() / 1.5))


def is_too_brief(ledger: Ledger, ticks: int) -> bool:
    """Whether the user does not want to hear of a visit of so few last ticks."""
    times = ledger.ticks(ticks)[1]
    return bool(ticks < ledger.state.least_ticks or times[-1] - times[0] < ledger.state.least_time)


def leading(astray: Flags) -> int:
    """The count of first ticks most of which are astray in some column. `astray` is (columns, ticks)."""
    return int(np.append(0, np.cumsum(astray.any(axis=0) - 0.5)).argmax())


def on_their_way(ledger: Ledger, values: Floats, times: Floats, slopes: Floats) -> int:
    """How many of a visit's first ticks, (columns, ticks), lie plainly off its later ones."""
    first, levelled = 0, values - slopes[:, None] * times
    while (half := min(first + (len(times) - first) // 2, len(times) - rule.LASTING)) > first:
        later = ledger.portray(values[:, half:], times[half:], slopes)
        astray = np.abs(levelled[:, first:half] - later[:, LEVEL, None]) > rule.PLAIN * later[:, SPREAD, None]
        first += leading(astray)
        if first < half:
            break
    return first


def stands_out(deviations: Floats, shift: float, visit: Floats) -> bool:
    """Whether five ticks have gone part of the way, and louder noise cannot explain that."""
    moved = deviations * math.copysign(1, shift) > _PART_WAY * abs(shift)
    error = min(visit.item(NOISE), 4 * visit.item(SPREAD)) / math.sqrt(2 * len(deviations))
    return bool(np.count_nonzero(moved) >= rule.LASTING and abs(shift) > _BEYOND_NOISE * error)


def goes_on(deviations: Floats, shift: float) -> bool:
    """Whether the later half of the ticks, and the last, are still part of the way there."""
    later = deviations[len(deviations) // 2 :] * shift
    return bool(min(later.mean(), later[-1]) > _PART_WAY * shift * shift)


def is_burst(deviations: Floats, shift: float, visit: Floats, usual: Floats) -> bool:
    """Brief, ragged and all on one side of the level."""
    ragged = visit.item(NOISE) > max(rule.PLAIN * usual.item(NOISE), abs(shift) / rule.PLAIN)
    brief = ragged and len(deviations) < rule.VOLATILITY_STAY
    return brief and bool(min(deviations.max(), -deviations.min()) < rule.PLAIN * usual.item(SPREAD))


def is_moving(deviations: Floats, shift: float, usual: Floats) -> bool:
    """Whether the later ticks are still going away, by steady moves that dwarf their noise."""
    later = deviations[-max(len(deviations) // 2, rule.LASTING) :]
    moves = np.sort((later[1:] - later[:-1]) * math.copysign(1, shift))
    lower, upper = moves.item(len(moves) // 4), moves.item(-1 - len(moves) // 4)
    return (lower + upper) / 2 * math.sqrt(len(moves)) > _STEADILY * max(usual.item(NOISE), upper - lower)
