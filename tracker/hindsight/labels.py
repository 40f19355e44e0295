"""Pieces are alike if their difference, less what nobody would mention, could not pay for a cut."""

from collections.abc import Sequence

import numpy as np

from tracker.hindsight.lines import piece_means
from tracker.hindsight.measure import Measure
from tracker.model.jit import Floats, Ints

SLACK_WITHIN = 0.3  # of the spread within the pieces
SLACK_OVERALL = 0.1  # of the whole series' spread


def label_pieces(measures: Sequence[Measure], edges: Ints, price: float) -> Ints:
    """Numbered in order of first appearance. Longer pieces are labelled first, and stand for their labels."""
    portraits = np.stack([_portraits(measure, edges) for measure in measures], axis=-1)
    count = len(edges) - 1
    leaders: list[int] = []
    leader_of = np.full(count, -1)
    for piece in np.argsort(-np.diff(edges), kind="stable").tolist():
        distances = _distances(portraits[:, piece], portraits[:, leaders])
        distances[np.isin(leaders, leader_of[max(piece - 1, 0) : piece + 2])] = np.inf  # a cut parts these
        if distances.min(initial=np.inf) < price:
            leader_of[piece] = leaders[distances.argmin()]
        else:
            leaders.append(piece)
            leader_of[piece] = piece
    labels = {leader: label for label, leader in enumerate(dict.fromkeys(leader_of.tolist()))}
    return np.array([labels[leader] for leader in leader_of.tolist()])


def _portraits(measure: Measure, edges: Ints) -> Floats:
    """(4, pieces): the mean, the spread that the slope makes, the slack, and the square worth one cut."""
    lines, own = measure.lines(edges), np.searchsorted(measure.rows, edges)
    spreads = np.sqrt(piece_means((measure.values - lines.at(measure.times)) ** 2, own))
    slack = np.maximum(SLACK_WITHIN * spreads, SLACK_OVERALL * measure.values.std())
    rises = lines.slopes * np.sqrt(lines.spans / np.maximum(lines.counts, 1))
    return np.array([lines.means, rises, slack, 1 / (piece_means(measure.weights(), own) * lines.counts)])


def _distances(one: Floats, others: Floats) -> Floats:
    (mean, rise, slack, error), (means, rises, slacks, errors) = one, others
    beyond = np.maximum(np.hypot(means - mean, rises - rise) - np.maximum(slack, slacks), 0)
    return np.nansum(beyond**2 / (error + errors), axis=1)
