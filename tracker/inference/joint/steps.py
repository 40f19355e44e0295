"""Rows as steps: each value beside the one before it, and what a regime's forecast of it missed by."""

import math

import numpy as np

from tracker.model.arithmetic import clip, log
from tracker.model.jit import Floats, inner, kernel
from tracker.model.joint.regimes import Flags
from tracker.model.noise import FARTHEST

VALUE, BEFORE, AGE = range(3)  # the planes of `steps`; an age counts rows, and is 0 where there is no step
LEVEL, SLOPE, SHARPNESS, MEMORY, LEVEL_SHARPNESS = range(5)  # the rows of a regime's `lines`
BLOCK = 256  # rows that are worked on at once, so that they stay in the cache


@kernel
def fill_steps(rows: Floats, proportional: Flags, carried: Floats, steps: Floats) -> None:
    """rows (n, columns) → steps (3, columns, n), in working units.

    `carried` (2, columns) holds each column's last value and its age, before these rows and then after them.
    A value that has no logarithm, where one is wanted, becomes −∞ and makes no step.
    """
    for start in range(0, len(rows), BLOCK):
        for c in range(rows.shape[1]):
            last, age = carried[0, c], carried[1, c]
            for j in range(start, min(start + BLOCK, len(rows))):
                value, age = rows[j, c], age + 1.0
                present = value > 1e-300 if proportional[c] else value == value
                known = last > 1e-300 if proportional[c] else last == last
                steps[VALUE, c, j] = (
                    (log(value) if proportional[c] else value) if present else value - math.inf
                )
                steps[BEFORE, c, j] = (log(last) if proportional[c] else last) if known else math.nan
                steps[AGE, c, j] = age if present and known else 0.0
                if value == value:
                    last, age = value, 0.0
            carried[0, c], carried[1, c] = last, age


def nothing_carried(count: int) -> Floats:
    return np.array([[math.nan] * count, [0.0] * count])


def steps_of(rows: Floats, proportional: Flags, starts: tuple[int, ...] = (0,)) -> Floats:
    """Sequences begin at `starts`, and no step leads from one into the next."""
    steps = np.empty((3, *rows.shape[::-1]))
    fill_steps(rows, proportional, nothing_carried(rows.shape[1]), steps)
    if len(starts) > 1:
        into_sequence = np.arange(len(rows)) - np.repeat(starts, np.diff([*starts, len(rows)]))
        steps[AGE] *= steps[AGE] <= into_sequence
    return steps


@inner(inline=True)
def widening(memory: float, age: float) -> float:
    """The noise of a step over `age` rows, as a multiple of one row's."""
    return math.sqrt(age if memory == 1.0 else (1.0 - memory ** (2.0 * age)) / (1.0 - memory * memory))


@inner()
def fill_misses(steps: Floats, start: int, count: int, lines: Floats, misses: Floats) -> bool:
    """misses (columns, count), in cores; 0 where there is no step. True if every step is one row long."""
    odd = 0
    for c in range(len(misses)):
        level, slope, sharpness, memory = (
            lines[LEVEL, c],
            lines[SLOPE, c],
            lines[SHARPNESS, c],
            lines[MEMORY, c],
        )
        values, before, ages = steps[VALUE, c, start:], steps[BEFORE, c, start:], steps[AGE, c, start:]
        out, gaps = misses[c], 0
        for j in range(count):
            miss = values[j] - before[j] - (1.0 - memory) * (level - before[j]) - slope
            out[j] = clip(miss * sharpness, -FARTHEST, FARTHEST) if ages[j] == 1.0 else 0.0
            gaps += ages[j] != 1.0
        if gaps and sharpness:
            odd += gaps
            for j in range(count):
                if ages[j] > 1.0:
                    miss = (
                        values[j]
                        - before[j]
                        - (1.0 - memory ** ages[j]) * (level - before[j])
                        - slope * ages[j]
                    )
                    out[j] = clip(miss * sharpness / widening(memory, ages[j]), -FARTHEST, FARTHEST)
    return odd == 0
