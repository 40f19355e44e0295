"""The weighted sums of one regime's steps, from which the M-step moves its parameters."""

from tracker.inference.joint.steps import (
    AGE,
    BEFORE,
    BLOCK,
    LEVEL,
    LEVEL_SHARPNESS,
    MEMORY,
    SHARPNESS,
    VALUE,
    fill_misses,
)
from tracker.inference.regression import weighted_dot
from tracker.model.arithmetic import clip
from tracker.model.jit import Floats, inner, kernel
from tracker.model.noise import FARTHEST

# Rows of `sums`, by column. The first five are over steps one row long, in cores; "astray" is how far
# from its level a step began. The last four are the level term's, in its own widths.
STEPS, MISS, ASTRAY, ASTRAY_MISS, ASTRAY_SQUARE, PRESENT, NEAR, OFFSET, OFFSET_SQUARE = range(9)
SUMS = 9
PRODUCTS, OVERLAP = range(2)  # the planes of `pairs`
_NEGLIGIBLE = 1e-6  # rows


@inner(reorder_sums=True)
def _add_step_sums(
    before: Floats, ages: Floats, misses: Floats, weights: Floats, level: float, sharpness: float, out: Floats
) -> None:
    steps = miss = astray = astray_miss = astray_square = 0.0
    for j in range(len(weights)):
        weight = weights[j] if ages[j] == 1.0 else 0.0
        away = clip((before[j] - level) * sharpness, -FARTHEST, FARTHEST)
        steps, miss, astray = steps + weight, miss + weight * misses[j], astray + weight * away
        astray_miss, astray_square = (
            astray_miss + weight * away * misses[j],
            astray_square + weight * away * away,
        )
    for row, total in enumerate((steps, miss, astray, astray_miss, astray_square)):
        out[STEPS + row] += total


@inner(reorder_sums=True)
def _add_level_sums(values: Floats, shares: Floats, level: float, sharpness: float, out: Floats) -> None:
    present = near = offset = offset_square = 0.0
    for j in range(len(shares)):
        share = shares[j] if values[j] == values[j] else 0.0
        away = clip((values[j] - level) * sharpness, -FARTHEST, FARTHEST)
        weight = share / (1.0 + away * away)
        present, near = present + share, near + weight
        offset, offset_square = offset + weight * away, offset_square + weight * away * away
    for row, total in enumerate((present, near, offset, offset_square)):
        out[PRESENT + row] += total


@kernel
def add_moments(
    steps: Floats, lines: Floats, shares: Floats, mixing: Floats, scratch: Floats, sums: Floats, pairs: Floats
) -> None:
    """Adds to sums (columns, SUMS), and to the lower halves of pairs (2, columns, columns).

    `shares` is each row's probability of being this regime's. scratch is (2 columns + 1, BLOCK).
    """
    width = lines.shape[1]
    misses, taken = scratch[:width], scratch[width : 2 * width]
    for start in range(0, len(shares), BLOCK):
        count, mass = min(BLOCK, len(shares) - start), 0.0
        own, precisions, weights = shares[start : start + count], mixing[start:], scratch[2 * width, :count]
        for j in range(count):
            weights[j] = own[j] * precisions[j]
            mass += weights[j]
        if mass < _NEGLIGIBLE:
            continue
        complete = fill_misses(steps, start, count, lines, misses)
        for a in range(width):
            level, ages = lines[LEVEL, a], steps[AGE, a, start:]
            if lines[MEMORY, a] < 1.0:
                before, values = steps[BEFORE, a, start:], steps[VALUE, a, start:]
                _add_step_sums(before, ages, misses[a], weights, level, lines[SHARPNESS, a], sums[a])
                _add_level_sums(values, own, level, lines[LEVEL_SHARPNESS, a], sums[a])
            for j in range(0 if complete else count):
                taken[a, j] = ages[j] > 0.0
            for b in range(a + 1):
                pairs[PRODUCTS, a, b] += weighted_dot(misses[a], misses[b], weights)
                pairs[OVERLAP, a, b] += mass if complete else weighted_dot(taken[a], taken[b], weights)
