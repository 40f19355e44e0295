"""Summaries of a run of ticks that spikes do not move."""

import math

from tracker.model.arithmetic import clip, quantile, total_of
from tracker.model.jit import Floats, inner, kernel

OFF_GRID = 1.001  # keeps a limit off the grid of rounded values, where the units would decide a tie
BLOCKS = 12  # a slope is read off this many medians
_CUT = 0.87  # cutting down a share of Gaussian deviations lowers their size by about this times as much
_DUST = 1e-13  # a relative move this small is floating-point error
_FLICKERS = 4  # if one small move in this many is soon followed by another, it is the last digit's
_EXACT = 1e-4  # of the smallest move: the noise of values that are exact


@inner()
def _trimmed_share(count: int, share: float, spike: int) -> float:
    return min(max(spike, share * count) / max(count - 1, 1), 0.5)


@inner(reorder_sums=True)
def trimmed_size(deviations: Floats, count: int, share: float) -> float:
    """The root mean square, with the largest `share` cut down. Overwrites the deviations."""
    for j in range(count):
        deviations[j] = abs(deviations[j])
    limit, total = quantile(deviations, count, 1.0 - share), 0.0
    for j in range(count):
        size = min(deviations[j], limit)
        total += size * size
    return math.sqrt(total / count) / (1.0 - _CUT * share)


@kernel
def summarise(
    values: Floats, trim: float, burst: float, spike: int, scratch: Floats
) -> tuple[float, float, float]:
    """The winsorised mean, standard deviation and size of a move; `spike` ticks are always cut down."""
    count = len(values)
    for j in range(count):
        scratch[j] = values[j]
    share = _trimmed_share(count, trim / 2, spike)
    low, high = quantile(scratch, count, share), quantile(scratch, count, 1.0 - share)
    for j in range(count):
        scratch[j] = clip(values[j], low, high) - low
    level = low + total_of(scratch[:count]) / count
    for j in range(count):
        scratch[j] = values[j] - level
    share = _trimmed_share(count, trim, spike)
    spread = trimmed_size(scratch, count, share)
    for j in range(count - 1):
        scratch[j] = values[j + 1] - values[j]
    return level, spread, trimmed_size(scratch, count - 1, max(share, burst)) if count > 1 else 0.0


@kernel
def rounding(values: Floats, lasting: int) -> tuple[float, float]:
    """The smallest move, and the noise that rounding adds.

    Values that are held, and change for good, are exact. Those that flicker are rounded: to the smallest
    move, or to twice that if it is the commoner, as in the mean of two quotes.
    """
    smallest, singles, doubles, flickers, moved = math.inf, 0, 0, 0, -lasting
    for j in range(1, len(values)):
        value, dust = values[j], _DUST * abs(values[j])
        # A spike may stand in the middle of a step.
        move, longer = abs(value - values[j - 1]), abs(value - values[max(j - lasting, 0)])
        smallest = min(
            smallest, min(move if move > dust else math.inf, longer if longer > dust else math.inf)
        )
    if smallest == math.inf:
        return 0.0, 0.0
    held = 0
    for j in range(1, len(values)):
        digits = abs(values[j] - values[j - 1]) / smallest
        held += digits < 0.5
        small = (digits > 0.5) & (digits < 2.5)
        singles, doubles = singles + (small & (digits < 1.5)), doubles + (small & (digits >= 1.5))
        flickers, moved = flickers + (small & (j - moved < lasting)), j if small else moved
    digit = smallest * (2.0 if 2 * doubles > singles and 2 * held > len(values) else 1.0)
    return smallest, digit * clip(_FLICKERS * flickers / max(singles + doubles, 1), _EXACT, 1.0) / math.sqrt(
        12.0
    )


@kernel
def usual_move(values: Floats, trim: float, scratch: Floats) -> float:
    for j in range(len(values) - 1):
        scratch[j] = abs(values[j + 1] - values[j])
    return quantile(scratch, len(values) - 1, 1.0 - trim)


@kernel
def remove_spikes(values: Floats, limit: float, lasting: int, out: Floats) -> None:
    """Ticks that leap by more than `limit` and come straight back take the value before them."""
    count = len(values)
    for j in range(count):
        out[j] = values[j]
    head = min(2 * lasting - 1, count)
    last = quantile(out, head, 0.5)
    for j in range(count):
        out[j] = values[j]
        leap = values[j] - last
        if abs(leap) > limit:
            for k in range(j + 1, min(j + lasting, count)):
                if (values[k] - last) / leap < OFF_GRID / lasting:
                    out[j] = last
        last = out[j]


@kernel
def steady_slope(values: Floats, times: Floats, floor: float, scratch: Floats) -> tuple[float, float]:
    """The slope through the medians of a few blocks, and the nats that it gains on the moves between them.

    Only a steady drift gains much: a step, a random walk and the approach to a level do not.
    """
    blocks = min(BLOCKS, len(values) // 2)
    middles, moments, part = scratch[:BLOCKS], scratch[BLOCKS : 2 * BLOCKS], scratch[2 * BLOCKS :]
    mean_time = 0.0
    for block in range(blocks):
        start, stop = block * len(values) // blocks, (block + 1) * len(values) // blocks
        elapsed = 0.0
        for j in range(start, stop):
            part[j - start] = values[j]
            elapsed += times[j] - times[0]
        moments[block] = elapsed / (stop - start)
        below = quantile(part, stop - start, 0.5 - 1e-9)
        middles[block] = 0.5 * (below + quantile(part, stop - start, 0.5))
        mean_time += moments[block] / blocks
    rise = run = 0.0
    for block in range(blocks):
        rise += (moments[block] - mean_time) * (middles[block] - middles[0])
        run += (moments[block] - mean_time) ** 2
    if run == 0.0:
        return 0.0, 0.0
    slope, without, within = rise / run, 1e-300, 1e-300
    for block in range(1, blocks):
        move = middles[block] - middles[block - 1]
        without += move * move + floor * floor
        within += (move - slope * (moments[block] - moments[block - 1])) ** 2 + floor * floor
    return slope, 0.5 * (blocks - 1) * (math.log(without) - math.log(within))
