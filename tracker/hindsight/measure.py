"""A number for each row whose mean moves at some kind of change, and the price of a cut in it.

A cut must stand out from the noise. But people do not mark every move of a series that wanders, so the price
rises with the noise over long spans, until a cut need only explain a fixed share of the picture.
"""

from dataclasses import dataclass, field

import numpy as np

from tracker.hindsight.lines import Lines, fit_lines, piece_means
from tracker.model.jit import Floats, Ints

SHARE = 0.015  # of the measure's whole variance
MOST_PERSISTENT = 0.8  # over short spans; any more would excuse whatever a walk does
LONG_SPAN_MARGIN = 2.0  # the noise over long spans is read too low, as the pieces were fitted to it
_ROUNDING = 1e-11  # a saving below this share of the variance is lost in the running sums


@dataclass(eq=False)
class Measure:
    kind: str
    column: int
    rows: Ints  # where its column has a value
    times: Floats
    values: Floats  # with a mean of 0
    evidence: float  # how many times the noise a cut must save
    noise: float  # the variance that a row adds to a sum over a short span; it starts at its floor
    loudness: Floats | float = 1.0  # each row's noise against the usual
    slope_price: float = np.inf  # in cuts
    price: float = field(default=0.0, init=False)  # of a cut, in squares

    def weights(self) -> Floats:
        """For each row, such that a cut is worth its price if it saves 1."""
        prices = np.maximum(self.price, self.evidence * self.noise * self.loudness)
        return np.ones(len(self.values)) / prices

    def price_in_noises(self, rows: Ints) -> Floats:
        """Near these rows. It turns a saving into twice a log-likelihood."""
        own = np.searchsorted(self.rows, rows).clip(max=len(self.rows) - 1)
        return 1 / (self.weights() * self.noise * self.loudness)[own]

    def lines(self, edges: Ints) -> Lines:
        """As the search fitted them."""
        own = np.searchsorted(self.rows, edges)
        least_saving = self.slope_price / piece_means(self.weights(), own)
        return fit_lines(self.values, self.times, own).sloping_only(least_saving)

    def reprice(self, edges: Ints | None) -> None:
        """Learn the noise from what these pieces leave. The price only rises, so that the search settles."""
        long_noise = self.noise
        if edges is not None:
            lines, scale = self.lines(edges), np.sqrt(self.loudness)
            fitted = 2 * len(lines.counts) - 1 + int(np.count_nonzero(lines.slopes))
            self.noise = max(self.noise, _short_noise((self.values - lines.at(self.times)) / scale, fitted))
            # Any curve can be followed by lines that tilt at will. Only steps are clean under parallel ones.
            if self.slope_price < np.inf:
                lines = fit_lines(self.values, self.times, np.searchsorted(self.rows, edges)).parallel()
            span = max(len(self.values) // (4 * len(lines.counts)), 1)
            long_noise = noise_over((self.values - lines.at(self.times)) / scale, span)
        squares = float(self.values @ self.values)
        wandering = min(SHARE * squares, LONG_SPAN_MARGIN * self.evidence * max(long_noise, self.noise))
        self.price = max(self.price, self.evidence * self.noise, wandering, _ROUNDING * squares)


def evidence_for(rows: int, strictness: float, few: int) -> float:
    """More rows give chance more places to cut, and `few` rows tell little about the noise."""
    return float(strictness * np.log(rows) * (1 + few / rows))


def noise_over(residuals: Floats, span: int) -> float:
    """The variance that a row adds to a sum over this span."""
    sums = np.concatenate([[0.0], np.cumsum(residuals)])
    return float(np.mean((sums[span:] - sums[:-span]) ** 2) / span)


def rows_per_independent(residuals: Floats, most_persistent: float) -> float:
    """How many rows tell as much as one would, if each did not follow the one before."""
    persistence = float(residuals[1:] @ residuals[:-1]) / (float(residuals @ residuals) or 1.0)
    persistence = min(max(persistence, 0.0), most_persistent)
    return (1 + persistence) / (1 - persistence)


def _short_noise(residuals: Floats, fitted: int) -> float:
    variance = float(residuals @ residuals) / max(len(residuals) - fitted, 1)
    return variance * rows_per_independent(residuals, MOST_PERSISTENT)
