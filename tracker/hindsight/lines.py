"""The least-squares line of each piece."""

from typing import NamedTuple

import numpy as np

from tracker.model.jit import Floats, Ints


class Lines(NamedTuple):
    """One entry a piece. A piece without rows has NaN for its mean and its middle."""

    counts: Ints
    means: Floats
    middles: Floats  # the mean time
    slopes: Floats
    spans: Floats  # the sum of the squared times from the middle

    def at(self, times: Floats) -> Floats:
        """Their values at the times of all the rows."""
        means, middles, slopes = (np.repeat(each, self.counts) for each in self[1:4])
        return means + slopes * (times - middles)

    def around(self, cut_times: Floats) -> tuple[Floats, Floats]:
        """At each cut, the value of the line that ends there and of the one that begins."""
        before, after = (
            self.means[side] + self.slopes[side] * (cut_times - self.middles[side])
            for side in (slice(-1), slice(1, None))
        )
        return before, after

    def sloping_only(self, least_saving: Floats | float) -> "Lines":
        """Flat wherever a slope would save no more squares than this."""
        return self._replace(slopes=np.where(self.slopes**2 * self.spans > least_saving, self.slopes, 0.0))

    def parallel(self) -> "Lines":
        """With the one slope that suits all the pieces best."""
        slope = self.slopes @ self.spans / (self.spans.sum() or 1.0)
        return self._replace(slopes=np.full(len(self.counts), slope))


def fit_lines(values: Floats, times: Floats, edges: Ints) -> Lines:
    counts = np.diff(edges)
    means, middles = piece_means(values, edges), piece_means(times, edges)
    offsets = times - np.repeat(middles, counts)
    spans = np.nan_to_num(piece_means(offsets**2, edges)) * counts
    tilts = piece_means(offsets * (values - np.repeat(means, counts)), edges) * counts
    slopes = np.divide(tilts, spans, out=np.zeros(len(counts)), where=spans > 1e-24)
    return Lines(counts, means, middles, slopes, spans)


def piece_means(values: Floats, edges: Ints) -> Floats:
    counts = np.diff(edges)
    means, filled = np.full(len(counts), np.nan), counts > 0
    means[filled] = np.add.reduceat(values, edges[:-1][filled]) / counts[filled]
    return means
