"""What the rule asks of a model and its filter. There is one for a single series, and one for rows."""

from typing import TYPE_CHECKING, Protocol

from tracker.model.jit import Floats, Ints

if TYPE_CHECKING:
    from tracker.online.learning.floors import Floors
    from tracker.online.state.ledger import Ledger


class Filter(Protocol):
    def copy_for(self, ledger: "Ledger") -> "Filter":
        """One that goes on from here with another ledger, and leaves this one as it is."""

    def advance(self, values: Floats, times: Floats, start: int, fields: Floats) -> tuple[int, int]:
        """Answer the ticks from `start` in `fields`, until one asks something. Returns the next, and that."""

    def answer_again(self, answer: Floats) -> None:
        """Restate the last tick's regime, level, volatility and slope, after an event."""

    def level(self, regime: int, time: float) -> Floats:
        """Where the regime stands at this time, in working units, by column."""

    def portraits(self) -> Floats:
        """Those that the parameters imply."""

    def copy_regime(self, regime: int, source: int) -> None:
        """Give the regime another's parameters. It may be one more than there were."""

    def follow(self, regime: int, noise: bool = False) -> None:
        """Take the regime's line from its portrait, and its `noise` too."""

    def change_units(self, column: int, factors: Floats) -> None:
        """The column goes to or from logarithms, which multiplies each regime's noise by its factor."""

    def settle(self) -> None:
        """A weak pull says little of the levels, so keep them near the portraits'."""

    def start_over(self) -> None:
        """The window is in other units, so the parameters are void."""

    def learn(self, floors: list["Floors"], review: bool) -> Ints:
        """A few steps of EM on the window. Returns the likeliest id of each tick."""
