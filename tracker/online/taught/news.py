"""A change of regime as an event, and a spell unlike every taught state as an alert."""

import numpy as np
from msgspec.structs import replace

from tracker.inference.teaching.states import TaughtStates
from tracker.model.jit import Floats
from tracker.model.joint.table import Columns
from tracker.online.deciding.events import telling_columns
from tracker.online.results import Alert, Change
from tracker.online.taught.ticking import Memory


def _portrait(memory: Memory, states: TaughtStates, regime: int) -> tuple[Floats, Floats]:
    """Its level and its width, by column."""
    count, width = states.levels.shape
    if regime < count:
        return states.levels[regime] + memory["offset"][:width], states.widths[regime]
    return memory["recent_level"][:width], np.maximum(
        memory["recent_spread"][:width], states.widths.min(axis=0)
    )


def change_from(
    left: int, memory: Memory, states: TaughtStates, p: Floats, columns: Columns | None
) -> Change:
    """The event of the last row, whose probabilities are `p`."""
    regime = int(memory["regime"])
    (stood, was_wide), (level, wide) = _portrait(memory, states, left), _portrait(memory, states, regime)
    apart = np.abs([(level - stood) / np.hypot(wide, was_wide), np.log2(wide) - np.log2(was_wide)])
    (enough, telling), by_aspect = telling_columns(apart), apart.max(axis=1)
    return Change(
        "new_regime" if regime == len(states.levels) and memory["spells"] == 1 else "switch",
        int(memory["seq"]) - 1,
        left,
        regime,
        float(p[regime]),
        float(memory["onset_time"]),
        int(memory["onset_seq"]),
        [name for name, size in zip(("level", "volatility"), by_aspect, strict=True) if size >= enough],
        tuple(stood.tolist()) if columns else stood.item(),
        [columns[c] for c in telling] if columns else [],
    )


class UnlikeWatch:
    """Stands in for `Watch`. The past that a taught tracker goes by is its lesson."""

    def __init__(self, memory: Memory, columns: Columns | None) -> None:
        self._memory, self._columns = memory, columns

    @property
    def unusual(self) -> float:
        return float(self._memory["unusual"])

    @property
    def is_open(self) -> bool:
        return bool(self._memory["is_open"])

    def standing(self) -> Alert | None:
        return self.latest() if self.is_open else None

    def latest(self) -> Alert:
        """The alert that is open, or that the last row closed."""
        memory = self._memory
        peak, *amounts = (memory[name] for name in ("peak", "peak_value", "peak_low", "peak_high"))
        order = np.argsort(-peak, kind="stable")[: np.count_nonzero(peak)]
        value, low, high = (float(each[order[0]]) for each in amounts)
        alert = Alert(
            kind="level",
            side="high" if value > high else "low",
            seq=int(memory["opened_seq"]),
            opened=float(memory["opened"]),
            began=float(memory["began"]),
            began_seq=int(memory["began_seq"]),
            span=1,
            value=value,
            low=low,
            high=high,
            past=0.0,
            reading=value,
            peak=float(peak.max()),
            columns=[self._columns[c] for c in order] if self._columns else [],
        )
        if self.is_open:
            return alert
        ended, ended_seq, seq = float(memory["ended"]), int(memory["ended_seq"]), int(memory["seq"]) - 1
        return replace(alert, ended=ended, ended_seq=ended_seq, closed_seq=seq, ending="back")
