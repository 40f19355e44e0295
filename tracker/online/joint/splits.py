"""Levels that the rows visit too briefly for any one visit to show them."""

import numpy as np

from tracker.inference.clusters import nearest, plain_levels
from tracker.inference.comparison import Stretch, are_regimes, bar
from tracker.inference.regression import NONE
from tracker.model import rule
from tracker.model.jit import Floats, Ints
from tracker.online.deciding.stay import search_cost
from tracker.online.joint import book
from tracker.online.joint.state import CONFIRMED, JointState
from tracker.online.joint.views import column_price


def _parts(series: Floats, rounding: float, needed: float) -> Ints | None:
    """Each row's cluster, if the column keeps leaping between plain levels and the comparison agrees."""
    if not len(present := series[series == series]) >= rule.YOUTH:
        return None
    levels, _ = plain_levels(present, rounding)
    if not len(levels) or not are_regimes(
        parts := nearest(present, levels), len(levels), needed, rule.PATIENCE
    ):
        return None
    crossings, stretch = np.flatnonzero(np.diff(parts)), Stretch.of(present, rounding)
    covered = np.diff(present)[crossings] / np.diff(levels[parts])[crossings]
    if (
        not stretch or np.median(covered) < 1 - rule.DRIFT
    ):  # clusters that it drifts through are slices of one
        return None
    if stretch.score_labels(parts, True, False, (NONE,)) - stretch.score() < needed:
        return None
    return parts[np.maximum(np.cumsum(series == series) - 1, 0)]


def split(state: JointState) -> None:
    """Divide the present stay by some column's clusters. Each new regime is announced on its first visit."""
    values = state.values(min(state.seq - state.since, rule.LOOK_BACK))
    needed = bar(state.caution) + search_cost(state.seq) + column_price(values.shape[1])
    wanted = "level" in state.settings.detect and not (state.settings.min_stay or state.settings.min_shift)
    for column in np.flatnonzero(state.regimes.moves & (wanted and state.pace == 1)).tolist():
        if (parts := _parts(values[:, column], state.roundings.item(column), needed)) is not None:
            _adopt(state, values, parts, column)
            return


def _adopt(state: JointState, values: Floats, parts: Ints, column: int) -> None:
    """The confirmed regime keeps the latest row's cluster."""
    own, labels = state.portrait(values[parts == parts[-1]]), state.latest(len(values))[:, CONFIRMED]
    leaps = np.zeros(values.shape[1])
    leaps[column] = np.nanmax(values[:, column]) - np.nanmin(values[:, column])
    book.note_leaps(state, leaps, own)
    book.describe(state, state.regime, own)
    state.looks[state.regime, 0, column] = own.spread[column]
    for part in sorted(set(parts.tolist()) - {parts[-1]}):
        visit, distance = state.portrait(values[parts == part]), state.yardstick().distance
        owner = next((i for i in state.others if distance(state.known(i), visit, rule.DOUBT) < 1), None)
        if owner is None and not state.alive.all():
            book.add_regime(state, owner := int(state.alive.argmin()), visit)
        if owner is not None:
            labels[parts == part], moved = owner, np.count_nonzero(parts == part)
            state.ticks[owner] += moved
            state.ticks[state.regime] = max(state.ticks[state.regime] - moved, 1.0)
    np.add.at(state.jumps, (labels[:-1].astype(int), labels[1:].astype(int)), 1.0)
    state.since = state.seq - 1
