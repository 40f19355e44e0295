"""Whether the present stay holds a change: some view must win the comparison, and the rows must differ."""

import math
from collections.abc import Iterator

import numpy as np
from msgspec.structs import replace

from tracker.inference.comparison import Stretch
from tracker.model import rule
from tracker.model.jit import Floats
from tracker.model.settings import Aspect
from tracker.online.deciding.births import NOTHING_PROPOSED
from tracker.online.deciding.breaks import ASPECT_OF, Break, Trial
from tracker.online.deciding.mattering import Sides
from tracker.online.deciding.stay import youth_of
from tracker.online.joint.findings import Finding, finding_of
from tracker.online.joint.state import JointState
from tracker.online.joint.views import View, column_price, level_views, noise_views
from tracker.online.proposing.onsets import propose


def _views(state: JointState, values: Floats, bar: float) -> Iterator[View]:
    regimes, detect, moves = state.regimes, state.settings.detect, state.regimes.moves
    walks, drifts = regimes.wanders & (regimes.slopes[state.regime] == 0), state.least_drifts()
    price = column_price(int(moves.sum()))
    for c in np.flatnonzero(moves).tolist():
        yield View(values[:, c], price, False, c, bool(walks[c]), state.roundings.item(c), drifts.item(c))
    # Sums of rounded columns no longer show their rounding, so it is added to them as the noise that it is.
    dither = np.random.default_rng(state.seq).uniform(-math.sqrt(3), math.sqrt(3), values.shape)
    values = values + state.roundings * dither
    if "level" in detect:
        yield from level_views(values[:, moves & ~regimes.wanders], bar)
    if "volatility" in detect:
        misses = values[1:] - regimes.memory**state.pace * values[:-1]
        yield from noise_views(misses[:, moves], bar)


def _judge(state: JointState, view: View, bar: float) -> tuple[Break | None, float]:
    """The view's best break, with its onset counted from the end; and the share of its bar it lacks."""
    rows, bar = np.flatnonzero(view.values == view.values), bar + view.price
    stretch = Stretch.of(view.values[rows], view.rounding) if len(rows) >= 2 * rule.LASTING else None
    if not stretch or not (onsets := propose(stretch, bar, view.walks)):
        return None, NOTHING_PROPOSED
    detect: tuple[Aspect, ...] = ("level",) if view.column is None else state.settings.detect
    if view.walks:  # every walk has stretches that slope
        detect = tuple(aspect for aspect in detect if aspect != "trend")
    clock = np.arange(len(rows), dtype=float)
    sides = Sides(stretch, clock, view.least_drift / stretch.unit)
    trial = Trial(sides, clock, detect, bar, youth_of(state.seq // state.pace), view.walks, False)
    if not (found := trial.best_break(onsets)):
        return None, NOTHING_PROPOSED
    lasted = not view.of_noise or min(found.at, len(rows) - found.at) >= rule.VOLATILITY_STAY
    shortfall = 0.0 if lasted and trial.passes(found) else max(1 - found.gain / bar, 1e-9)
    return replace(found, at=len(view.values) - rows.item(found.at), gain=found.gain - view.price), shortfall


def _matters(state: JointState, finding: Finding, view: View, found: Break) -> bool:
    """The rows must differ in what the view has shown, or beyond doubt: by chance, something always does."""
    sides = finding.before, finding.after
    yardstick = state.yardstick(finding.before if state.young and not state.others else None)
    yardstick.anchored[finding.leaps > 0] = True
    if yardstick.distance(*sides, rule.DOUBT) >= 1:
        return True
    sizes = yardstick.differences(*sides, 1.0 * view.of_noise)
    if view.of_noise:
        return max(sizes["volatility"].max(), sizes["correlation"].max()) >= 1
    if view.column is None:
        return math.hypot(*sizes["level"]) >= 1
    shown = {ASPECT_OF[shape] for shape in found.shapes} | ({"level"} if "ramp" in found.shapes else set())
    return any(sizes[aspect][view.column] >= 1 for aspect in shown)


def look(state: JointState, bar: float) -> tuple[Finding | None, float]:
    """The change that gains most. Failing one, the share of its bar by which the nearest view fell short."""
    values = state.stay()
    paced = values[(len(values) - 1) % state.pace :: state.pace]
    if len(paced) < 2 * rule.LASTING:
        return None, NOTHING_PROPOSED
    verdicts = [(view, *_judge(state, view, bar)) for view in _views(state, paced, bar)]
    winners = [(view, found) for view, found, shortfall in verdicts if found and not shortfall]
    for view, found in sorted(winners, key=lambda winner: -winner[1].gain):
        if _matters(state, finding := finding_of(state, values, view, found), view, found):
            return finding, 0.0
    return None, min((shortfall or NOTHING_PROPOSED for *_, shortfall in verdicts), default=1.0)
