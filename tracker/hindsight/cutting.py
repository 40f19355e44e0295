"""From columns to cuts: choose the measures, and let the noise and the pieces settle on each other."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from tracker.hindsight import cuts
from tracker.hindsight.column import Column, shortest_piece
from tracker.hindsight.cost import Cost
from tracker.hindsight.labels import label_pieces
from tracker.hindsight.level import level_measure
from tracker.hindsight.measure import Measure
from tracker.hindsight.rhythm import framing, rhythm_measures
from tracker.hindsight.search import partition, partition_into
from tracker.hindsight.sharpening import sharpened
from tracker.hindsight.volatility import volatility_measure
from tracker.model.jit import Floats, Ints

FEWEST_VALUES = 8
PRICE_RANGE = 64  # the price at sensitivity 0 over that at 1
ANOTHER_COLUMN = 0.15  # of a cut's price: about what a column of unrelated noise can save
MOST_ROUNDS = 10
SETTLED = 0.96  # the last round's prices as a share of this one's


class Found(NamedTuple):
    edges: Ints
    labels: Ints
    intervals: Ints
    ranks: Ints
    changed: list[list[tuple[int, str]]]
    slopes: dict[int, Floats]  # by column, where its level was measured


def cut_columns(
    columns: Sequence[Column], times: Floats, kinds: Sequence[str], pieces: int | None, sensitivity: float
) -> Found:
    rows = len(times)
    columns = [column for column in columns if column.unit and len(column.rows) >= FEWEST_VALUES]
    measures, width, shortest = _measures(columns, rows, kinds) if columns else ([], 1, 1)
    if not measures:
        nothing = np.zeros(0, np.int64)
        return Found(np.array([0, rows]), np.zeros(1, np.int64), nothing, nothing, [], {})
    usual_price = _joint_price(columns, rows)
    cost = _settled_cost(measures, rows // width, usual_price, shortest)
    price = usual_price * PRICE_RANGE ** (0.5 - sensitivity)
    edges = partition_into(cost, pieces, shortest) if pieces else partition(cost, price, shortest)
    intervals = cuts.intervals(cost, measures, edges, shortest)
    levels = [measure for measure in measures if measure.kind == "level"]
    if levels:
        edges = sharpened(columns, edges, intervals, shortest, usual_price)
    return Found(
        edges=np.append(edges[:-1] * width, rows),
        labels=label_pieces(measures, edges, price),
        intervals=intervals * width + np.array([1 - width, width - 1]),
        ranks=cuts.ranks(cost, edges),
        changed=cuts.changed(cost, measures, edges, times),
        slopes={measure.column: measure.lines(edges).slopes for measure in levels},
    )


def _measures(columns: Sequence[Column], rows: int, kinds: Sequence[str]) -> tuple[list[Measure], int, int]:
    """With the rows in each of their frames, and the frames in the shortest piece."""
    if "rhythm" in kinds:  # its tests see the other kinds of change as well
        width, block = framing(columns, rows)
        return (
            [each for column in columns for each in rhythm_measures(column, rows, width, block)],
            width,
            block,
        )
    measures: list[Measure] = []
    if "level" in kinds or "trend" in kinds:
        measures += [level_measure(column, sloping="trend" in kinds) for column in columns]
    if "volatility" in kinds:
        measures += map(volatility_measure, columns)
    return measures, 1, shortest_piece(rows)


def _settled_cost(measures: Sequence[Measure], frames: int, price: float, shortest: int) -> Cost:
    """It starts from too many pieces, since the noise around too few would hide the missing ones."""
    edges = None
    for _ in range(MOST_ROUNDS):
        before = np.array([measure.price for measure in measures])
        for measure in measures:
            measure.reprice(edges)
        if np.mean(before / [measure.price for measure in measures]) > SETTLED:
            break
        edges = partition(Cost(measures, frames), price, shortest)
    return Cost(measures, frames)


def _joint_price(columns: Sequence[Column], rows: int) -> float:
    """Columns that move together repeat each other's accidents, so copies of one cut as it does alone."""
    moves = np.zeros((len(columns), rows))
    for own, column in zip(moves, columns, strict=True):
        own[column.rows[1:]] = np.diff(column.despiked)
        own /= np.linalg.norm(own) or 1.0
    alike = max(float(np.linalg.eigvalsh(moves @ moves.T)[-1]), 1.0)
    return alike + ANOTHER_COLUMN * (len(columns) - alike)
