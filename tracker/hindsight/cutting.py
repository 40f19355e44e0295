"""From columns to cuts: choose the measures, and let the noise and the pieces settle on each other."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from tracker.hindsight.column import Column, shortest_piece
from tracker.hindsight.cost import Cost
from tracker.hindsight.level import level_measure
from tracker.hindsight.measure import Measure
from tracker.hindsight.rhythm import framing, rhythm_measures
from tracker.hindsight.search import partition
from tracker.hindsight.volatility import volatility_measure

MOST_ROUNDS = 10
SETTLED = 0.96  # the last round's prices as a share of this one's
ANOTHER_COLUMN = 0.15  # of a cut's price: about what a column of unrelated noise can save


class Problem(NamedTuple):
    """The search sees frames of `width` rows, which is 1 except for rhythm."""

    measures: list[Measure]
    frames: int
    width: int
    shortest: int  # piece, in frames
    price: float  # of a cut


def pose(columns: Sequence[Column], rows: int, detect: Sequence[str]) -> Problem:
    measures: list[Measure] = []
    if "rhythm" in detect:  # its tests see the other kinds of change as well
        width, shortest = framing(columns, rows)
        measures += [each for column in columns for each in rhythm_measures(column, rows, width, shortest)]
    else:
        width, shortest = 1, shortest_piece(rows)
        if "level" in detect or "trend" in detect:
            measures += [level_measure(column, sloping="trend" in detect) for column in columns]
        if "volatility" in detect:
            measures += map(volatility_measure, columns)
    return Problem(measures, rows // width, width, shortest, _joint_price(columns, rows))


def settled_cost(problem: Problem) -> Cost:
    """It starts from too many pieces, since the noise around too few would hide the missing ones."""
    measures, edges = problem.measures, None
    for _ in range(MOST_ROUNDS):
        before = np.array([measure.price for measure in measures])
        for measure in measures:
            measure.reprice(edges)
        if np.mean(before / [measure.price for measure in measures]) > SETTLED:
            break
        edges = partition(Cost(measures, problem.frames), problem.price, problem.shortest)
    return Cost(measures, problem.frames)


def _joint_price(columns: Sequence[Column], rows: int) -> float:
    """Columns that move together repeat each other's accidents, so copies of one cut as it does alone."""
    moves = np.zeros((len(columns), rows))
    for own, column in zip(moves, columns, strict=True):
        own[column.rows[1:]] = np.diff(column.despiked)
        own /= np.linalg.norm(own) or 1.0
    alike = max(float(np.linalg.eigvalsh(moves @ moves.T)[-1]), 1.0)
    return alike + ANOTHER_COLUMN * (len(columns) - alike)
