"""All that the rule reads and writes, for one column or several."""

import copy
from typing import TYPE_CHECKING, Self

import numpy as np

from tracker.inference import distance
from tracker.inference.portraits import LEVEL, SLOPE, blank_portraits, portray
from tracker.model.jit import Floats, Ints, kernel
from tracker.model.settings import Settings
from tracker.model.steps import LEVEL as THETA_LEVEL
from tracker.online.state.record import NEVER, RECORD, TrackerState
from tracker.online.state.window import CONFIRMED, SLACK, TIME

if TYPE_CHECKING:
    from tracker.online.filtering.contract import Filter

USUAL = -1  # the book's last page: the confirmed regime as the scan knows it
DEVIATIONS, LEANS, SIZES = range(3)  # the planes of `scores`
SCORED = 256  # ticks; a power of two
RING = SCORED - 1  # a seq's place in `scores` is seq & RING


@kernel
def _move_origin(state: TrackerState, book: Floats) -> None:
    elapsed, state.origin = state.last_time - state.origin, state.last_time
    for page in range(len(book)):
        for c in range(book.shape[1]):
            book[page, c, LEVEL] += book[page, c, SLOPE] * elapsed
    for regime in range(len(state.slope)):
        state.theta[regime, THETA_LEVEL] += state.slope[regime] * elapsed


class Ledger:
    def __init__(self, settings: Settings, columns: int) -> None:
        self.settings, self.columns = settings, columns
        self.record = np.zeros(
            RECORD.itemsize // 8
        )  # the state as plain floats, which a kernel takes quickly
        self.state = TrackerState.over(self.record)
        self.window = np.zeros((columns + 2, settings.window + SLACK if settings.refit_every else 0))
        self.book = blank_portraits((settings.regimes or 0) + 1, columns)  # a portrait for each id
        self.scores = np.zeros((3, columns, SCORED if settings.refit_every else 0))  # by seq, in a ring
        self.filter: Filter
        self._counted = distance.counted(settings.detect)

    def frozen_copy(self) -> Self:
        twin = copy.copy(self)
        twin.record, twin.book, twin.window = self.record.copy(), self.book.copy(), self.window[:, :0].copy()
        twin.state = state = TrackerState.over(twin.record)
        state.window = state.filled = 0
        state.next_challenge = NEVER
        return twin

    @property
    def living(self) -> Ints:
        """The ids that have not been merged away."""
        return (self.state.heir[: self.state.size] == np.arange(self.state.size)).nonzero()[0]

    @property
    def stay(self) -> int:
        """The ticks since the last change that the window holds."""
        state = self.state
        return min(state.seq - state.since, state.filled, state.window)

    def latest(self, count: int | None = None) -> Floats:
        """The window's last ticks. They can be written to."""
        state = self.state
        return self.window[:, max(state.filled - min(count or state.window, state.window), 0) : state.filled]

    @property
    def labels(self) -> Floats:
        """The regime of each tick, with every change dated back to its onset. It can be written to."""
        return self.latest()[CONFIRMED]

    def keep_last(self, count: int) -> None:
        kept = self.latest(count).copy()
        self.window[:, : kept.shape[1]], self.state.filled = kept, kept.shape[1]

    def working(self, values: Floats) -> Floats:
        """Of values (columns, ticks)."""
        least = self.state.least_value[: self.columns, None]
        if not least.item(least.argmax()):
            return values
        return np.log(np.maximum(values, least), out=values.copy(), where=least > 0)

    def ticks(self, count: int | None = None) -> tuple[Floats, Floats]:
        """The last values in working units, (columns, ticks), and their times since the origin."""
        latest = self.latest(count)
        return self.working(latest[:TIME]), latest[TIME] - self.state.origin

    @property
    def floors(self) -> Floats:
        """The noise that each column has even where it does not move."""
        return np.maximum(self.state.rounding, self.state.resolution / 2)

    def portray(
        self, values: Floats, times: Floats, slopes: Floats | None = None, memories: Floats | None = None
    ) -> Floats:
        slopes = np.zeros(self.columns) if slopes is None else slopes
        return portray(values, times, slopes, self.floors, memories)

    def differences(self, portrait: Floats, doubt: float = 0.0) -> Floats:
        """(ids, DIFFERENCES, columns): how far the portrait is from each id's, in what the settings count."""
        return self._differences(self.book[: self.state.size], portrait, doubt, distance.MOST_SLACK)

    def differences_from(
        self, page: int, portrait: Floats, doubt: float = 0.0, most_slack: float = distance.MOST_SLACK
    ) -> Floats:
        """Likewise from one id's, or from USUAL."""
        return self._differences(self.book[page, None], portrait, doubt, most_slack)[0]

    def _differences(self, known: Floats, portrait: Floats, doubt: float, most_slack: float) -> Floats:
        state, out = self.state, np.empty((len(known), len(distance.DIFFERENCES), self.columns))
        beside = self.book, state.heir[: state.size], state.least_shift, state.least_value, self._counted
        distance.fill_differences(known, portrait, doubt, most_slack, *beside, out)
        return out

    def move_origin(self) -> None:
        """State the levels as of the last tick."""
        _move_origin(self.state, self.book)
