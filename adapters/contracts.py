"""What sources and sinks promise, and the batches that travel between them and the run loop."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, Literal, Protocol

if TYPE_CHECKING:
    import numpy as np
    from numpy.typing import NDArray

Position = dict[str, Any]
"""Where a source or sink stands. JSON-safe and free of secrets, since checkpoints store it."""

Clock = Literal["none", "number", "naive", "aware"]
"""No time column; plain numbers; calendar time without an offset; calendar time that fixes the instant."""


class AdapterError(Exception):
    """A fault of the input, the output or a broker. The message names the cause and the remedy."""


class UsageFault(AdapterError):
    """The command itself is wrong, so running it again cannot help."""


@dataclass(frozen=True, slots=True)
class Reject:
    """A malformed row or message."""

    where: str  # "line 12", "offset 40 of partition 1"
    reason: str
    raw: bytes
    after: int = 0  # how many of its batch's ticks came before it
    in_part: bool = False  # the row's other values are tracked


@dataclass(slots=True)
class Ticks:
    """Valid ticks in arrival order, with the account of what was left out on the way."""

    values: NDArray[np.float64]  # finite; with `columns`, (ticks, columns) and NaN where a cell is missing
    clock: Clock = "none"
    # "number": float64 as given. Calendar time: int64 nanoseconds since 1970 (wall clock when "naive").
    stamps: NDArray[Any] | None = None
    offsets: NDArray[np.int32] | None = None  # seconds east of UTC to print "aware" stamps with; None is UTC
    key_codes: NDArray[np.int32] | None = None  # on keyed input, indices into key_names
    key_names: list[str] = field(default_factory=list)
    missing: int = 0  # rows without a usable value
    filtered: int = 0  # rows that --where passed over
    rejects: list[Reject] = field(default_factory=list)
    waiting: bool = False  # more input is ready now, so output need not be flushed yet
    columns: tuple[str, ...] | None = None  # the names of two or more that are tracked jointly
    gaps: NDArray[np.int64] | None = None  # if asked for: all the rows of its key so far that had no value

    def __len__(self) -> int:
        return len(self.values)

    @property
    def times(self) -> NDArray[np.float64] | None:
        """Times as the tracker takes them: seconds for calendar time, else the numbers given."""
        if self.stamps is None or self.clock == "number":
            return self.stamps
        seconds, nanoseconds = divmod(self.stamps, 1_000_000_000)
        return seconds + nanoseconds / 1e9


class TickSource(Protocol):
    """Decoded input. Opened with an earlier `position()`, it goes on from just after that point."""

    def read(self, timeout: float) -> Ticks | None:
        """The next batch; an empty one if nothing came within `timeout` seconds; None at the end."""

    def position(self) -> Position:
        """The point just after the last batch read, with whatever the decoder has settled."""

    def needs_acknowledging(self) -> bool:
        """True when the broker will deliver little or nothing more until `acknowledge` is called."""

    def acknowledge(self) -> None:
        """Everything read so far is flushed and checkpointed."""

    def close(self) -> None: ...


class MeasuredSource(TickSource, Protocol):
    def progress(self) -> tuple[int, int] | None:
        """How much has been read, out of how much; None where no end is known."""


@dataclass(frozen=True, slots=True)
class Message:
    """One message from a queue, not yet decoded."""

    payload: bytes  # a Redis entry's fields arrive as one JSON object
    where: str
    key: bytes | None = None  # Kafka's key, MQTT's topic, NATS's subject or AMQP's routing key
    partition: int = 0  # order holds only within one


class MessageSource(Protocol):
    """A queue. The same promises as `TickSource`, before decoding."""

    def poll(self, timeout: float) -> list[Message]: ...

    def position(self) -> Position: ...

    def needs_acknowledging(self) -> bool: ...

    def is_connected(self) -> bool:
        """False while an empty poll does not mean that nothing was sent."""

    def is_full(self) -> bool:
        """True when acknowledging can be put off no longer: the broker's limit is all but reached."""

    def restart_hazard(self) -> str | None:
        """What starting again and again with the same fault would lose, and the remedy; None if nothing."""

    def acknowledge(self) -> None: ...

    def close(self) -> None: ...


class MessageSink(Protocol):
    """A queue that takes one encoded record a message."""

    def send(self, payloads: list[bytes], keys: list[str] | None) -> None:
        """Blocks while the broker is slow or away, so that nothing piles up in memory."""

    def flush(self) -> None:
        """Returns once the broker has confirmed everything sent."""

    def close(self) -> None: ...
