"""Changes of shape or frequency: how often the series passes each of many small tests of its shape.

A test asks whether the slope, the bend or the wiggle at some scale is above one of its own quantiles. Shares
of such tests tell waveforms apart in MiniRocket (Dempster, Schmidt and Webb, 2021). They are averaged over
frames of a few rows, and the search then takes a frame for a row.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import product

import numpy as np
from scipy.ndimage import correlate1d, uniform_filter1d

from tracker.hindsight.column import Column
from tracker.hindsight.lines import piece_means
from tracker.hindsight.measure import Measure, noise_over
from tracker.model.jit import Floats, Ints

SCALES = 1, 2, 4, 8, 16, 32  # rows
SHAPES = (-1, 1), (1, -2, 1), (1, -3, 3, -1)
QUANTILES = 0.1, 0.3, 0.5, 0.7, 0.9
EVIDENCE = 3.1  # times its noise, which a cut must save in the average test
LEAST_NOISE = 0.03  # of a test in one row, so that an exact waveform has some
PERIODS_A_BLOCK, FRAMES_A_BLOCK = 8, 12
FEWEST_BLOCKS, MOST_BLOCKS = 25, 2000
_FIRST_PIECES = 6  # blocks long; the noise is first read from even pieces


@dataclass(eq=False)
class RhythmMeasure(Measure):
    """A cycle is no noise over spans longer than its period, so the noise is read from whole blocks."""

    block: int = 1  # frames

    def reprice(self, edges: Ints | None) -> None:
        frames = len(self.values)
        if edges is None:
            edges = np.linspace(0, frames, max(frames // (_FIRST_PIECES * self.block), 1) + 1).astype(int)
        else:
            edges = np.unique(np.searchsorted(self.rows, edges))
        unfitted = max(1 - (len(edges) - 1) * self.block / frames, 0.3)
        residuals = self.values - np.repeat(piece_means(self.values, edges), np.diff(edges))
        self.noise = max(self.noise, noise_over(residuals, self.block) / unfitted)
        self.price = self.evidence * self.noise


def framing(columns: Sequence[Column], rows: int) -> tuple[int, int]:
    """The rows in a frame, and the frames in a block. A block, a few periods long, is the shortest piece."""
    wanted = max(PERIODS_A_BLOCK * max(period(column.despiked) for column in columns), 60, rows / MOST_BLOCKS)
    block = max(min(wanted, rows / FEWEST_BLOCKS), 4)
    width = max(int(block / FRAMES_A_BLOCK), 1)
    return width, round(block / width)


def rhythm_measures(column: Column, rows: int, width: int, block: int) -> list[Measure]:
    values, count = np.interp(np.arange(rows), column.rows, column.values), rows // width
    smoothing = min(5, block // 2 | 1)  # frames; it evens out the parts of a cycle
    tests = []
    for reach, response in _responses(values):
        margin = -(-reach // width) + smoothing // 2  # these frames would see past the ends
        frames = np.arange(margin, count - margin)
        slack = 1e-9 * values.std()  # or rounding errors would break the ties of exact values
        for threshold in np.quantile(response, QUANTILES) if len(frames) >= 2 * block else ():
            shares = (response[: count * width] > threshold + slack).reshape(count, width).mean(axis=1)
            tests.append((frames, uniform_filter1d(shares, smoothing)[frames]))
    return [
        RhythmMeasure(
            "rhythm",
            column.place,
            frames,
            frames / count,
            shares - shares.mean(),
            evidence=EVIDENCE * len(tests),
            noise=LEAST_NOISE / width,
            block=block,
        )
        for frames, shares in tests
    ]


def period(values: Floats) -> float:
    """The typical one, in rows: half of the power is in slower cycles."""
    power = np.cumsum(np.abs(np.fft.rfft(values - values.mean())) ** 2)
    return len(values) / max(int(np.searchsorted(power, power[-1] / 2)), 1)


def _responses(values: Floats) -> Iterator[tuple[int, Floats]]:
    """Each with the rows that it takes in on either side."""
    yield 0, values
    for scale, shape in product(SCALES, SHAPES):
        if 8 * scale <= len(values):
            yield len(shape) * scale // 2, correlate1d(values, np.repeat(shape, scale))
