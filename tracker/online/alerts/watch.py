"""A tracker's alerts. One is open while any column is beyond its past."""

import copy
import math
from typing import Any, NamedTuple, Self

import msgspec
import numpy as np
from msgspec.structs import replace
from numpy.typing import NDArray

from tracker.model.jit import Floats
from tracker.model.joint.table import Columns
from tracker.model.settings import Settings
from tracker.online.alerts.memory import COLUMN, HIGH, KIND_NAMES, KINDS, LOW, MEASURES, SPANS, blank_memory
from tracker.online.alerts.ranges import BOTH
from tracker.online.alerts.scanning import scan
from tracker.online.results import Alert

_NO_SEASON = np.zeros((0, 0, 0))


class Watched(NamedTuple):
    """Some ticks' fields, as in `States`."""

    unusual: Floats
    alert: NDArray[np.bool_]
    alert_changes: dict[int, Alert]

    @classmethod
    def blank(cls, ticks: int) -> Self:
        return cls(np.empty(ticks), np.empty(ticks, np.bool_), {})


class Watch:
    def __init__(self, settings: Settings, columns: Columns | None) -> None:
        self.margin, self.sides = (
            settings.alert_margin,
            {"high": HIGH, "low": LOW}.get(settings.alert_on, BOTH),
        )
        self.memory, self._names = blank_memory(len(columns or "1")), columns
        self._reasons: dict[int, Alert] = {}  # by column, as they were when one last opened or closed
        self._seasonal = False

    def copy(self) -> Self:
        twin = copy.copy(self)
        twin.memory, twin._reasons = self.memory.copy(), dict(self._reasons)
        return twin

    @property
    def unusual(self) -> float:
        return float(self.memory.view(COLUMN)["unusual"].max())

    @property
    def is_open(self) -> bool:
        return bool(self._reasons)

    def take(
        self,
        values: Floats,
        times: Floats,
        seq: int,
        out: Watched,
        first: int = 0,
        season: Floats = _NO_SEASON,
    ) -> None:
        """These ticks are those of `out` from row `first`. Its row 0 is the tick `seq`."""
        table = np.ascontiguousarray(values).reshape(len(times), len(self._names or "1"))
        row, arrays = 0, (out.unusual[first:], out.alert[first:])
        while row < len(times):
            row, has_turned = scan(self.memory, table, times, season, self.margin, self.sides, row, *arrays)
            if has_turned and (alert := self.review(seq + first + row - 1, times.item(row - 1))):
                out.alert_changes[first + row - 1] = alert

    def review(self, seq: int, time: float) -> Alert | None:
        """The alert that this tick opened or closed, if it did."""
        columns, was_open = self.memory.view(COLUMN), self.is_open
        is_open = columns["is_open"]
        for c in [*self._reasons, *is_open.nonzero()[0].tolist()]:
            earlier = self._reasons.get(c)
            if is_open[c] or (earlier and earlier.ending is None):
                self._reasons[c] = self._reason(c, seq, time)
        if is_open.any():
            return None if was_open else self._whole(self._reasons)
        if not was_open:
            return None
        last = max(self._reasons.values(), key=lambda reason: reason.ended_seq or 0)
        alert, self._reasons = self._whole(self._reasons), {}
        return replace(alert, ended=last.ended, ended_seq=last.ended_seq, closed_seq=seq)

    def standing(self) -> Alert | None:
        """The open alert, with its peak so far."""
        if not self._reasons:
            return None
        reasons = self._reasons.items()
        return self._whole({c: old if old.ending else self._reason(c, 0, 0.0) for c, old in reasons})

    def _whole(self, reasons: dict[int, Alert]) -> Alert:
        """It starts with its first column, and gives the reason of the one that went furthest."""
        first, order = next(iter(reasons.values())), sorted(reasons, key=lambda c: -reasons[c].peak)
        endings = {reason.ending for reason in reasons.values()}
        return replace(
            reasons[order[0]],
            **{name: getattr(first, name) for name in ("seq", "opened", "began", "began_seq")},
            columns=[self._names[c] for c in order] if self._names else [],
            ended=None,
            ended_seq=None,
            ending=None if None in endings else "settled" if "settled" in endings else "back",
        )

    def _reason(self, c: int, seq: int, time: float) -> Alert:
        column = self.memory.view(COLUMN)[c]
        kind = KIND_NAMES[KINDS[column["lead"]]]
        amounts = np.array([column["lead_value"], -column["lead_bound"][LOW], column["lead_bound"][HIGH]])
        if kind != "stuck":
            amounts = column["lead_spread"] * (amounts**2 if kind == "volatility" else amounts)
            amounts += column["lead_centre"] * (kind == "level")
        value, low, high = amounts.tolist()
        now = Alert(
            kind=kind,
            side="high" if column["side"] == HIGH else "low",
            seq=seq,
            opened=time,
            began=float(column["lead_began"]),
            began_seq=seq - int(column["lead_ticks"]) + 1,
            span=SPANS[column["lead"]],
            value=value,
            low=low,
            high=high,
            past=float(column["lead_past"]),
            reading=float(column["lead_reading"]),
            peak=float(column["peak"]),
            seasonal=self._seasonal,
        )
        if not column["is_open"]:
            now = replace(
                now,
                ending="settled" if column["has_settled"] else "back",
                ended=float(column["ended"]),
                ended_seq=seq - int(column["count"] - column["beyond_at"]) + 1,
            )
        if (old := self._reasons.get(c)) is None:
            return now
        if old.peak > now.peak:  # the column went further earlier in this alert
            return replace(old, ending=now.ending, ended=now.ended, ended_seq=now.ended_seq)
        return replace(now, seq=old.seq, opened=old.opened, began=old.began, began_seq=old.began_seq)

    def start_over(self, values: Floats, times: Floats, seasonal: bool) -> None:
        """Learns the ranges afresh from these ticks, (columns, ticks), and opens no alert for them.

        An alert that is open stays so, and closes once its columns have been quiet.
        """
        old, self.memory = self.memory.view(COLUMN), blank_memory(len(values))
        out = Watched.blank(len(times))
        table, times = np.ascontiguousarray(values.T), times.copy()
        scan(self.memory, table, times, _NO_SEASON, math.inf, self.sides, 0, out.unusual, out.alert)
        new, self._seasonal = self.memory.view(COLUMN), seasonal
        for name in COLUMN.names or ():
            if name.startswith("lead") or name in ("is_open", "peak", "side", "unusual"):
                new[name] = old[name]
        new["settled_at"] = new["beyond_at"] = new["opened_at"] = new[
            "count"
        ]  # the long spans may be amid a change
        new["excess"] = 0.0

    def stored(self) -> dict[str, Any]:
        reasons = msgspec.to_builtins(list(self._reasons.items()))
        return {"memory": self.memory.tobytes(), "reasons": reasons, "seasonal": self._seasonal}

    def load(self, stored: dict[str, Any]) -> None:
        try:
            self.memory[:] = np.frombuffer(stored["memory"], "<f8")
            self._reasons = dict(msgspec.convert(stored["reasons"], list[tuple[int, Alert]]))
            self._seasonal = stored["seasonal"]
            columns = self.memory.view(COLUMN)
            # The kernel indexes with these unchecked.
            if (
                not 0 <= columns["lead"].min() <= columns["lead"].max() < MEASURES
                or columns["count"].min() < 0
            ):
                raise ValueError("an alert's measure is out of range")
        except (KeyError, TypeError, ValueError, msgspec.ValidationError) as error:
            raise ValueError(f"the snapshot is damaged: {error!r}") from None
