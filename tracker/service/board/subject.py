"""What the feed's numbers are, as far as the views need to know."""

from __future__ import annotations

from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from msgspec.structs import replace

from tracker.service.board.history import LEVEL, SLOPE, VALUE, VOLATILITY, Rows, of_columns
from tracker.telling.traits import Traits, traits_by_column
from tracker.telling.units import shown_amounts, shown_values, unit_of

if TYPE_CHECKING:
    from tracker.online.results import Alert, Change


class Subject(NamedTuple):
    value_name: str | None = None
    transform: str | None = None
    seasonal: bool = False
    columns: tuple[str, ...] | None = None  # those tracked jointly
    taught: bool = False  # the model's regimes

    def shown_rows(self, rows: Rows) -> Rows:
        """From the units of the records to the user's."""
        if self.transform is None:
            return rows
        rows = rows.copy()
        for field in (VALUE, LEVEL):
            of_columns(rows, field)[:] = shown_values(of_columns(rows, field), self.transform)
        for field in (VOLATILITY, SLOPE):
            amounts = of_columns(rows, field)
            amounts[:] = shown_amounts(amounts, of_columns(rows, LEVEL), self.transform)
        return rows

    def shown_change(self, change: Change) -> Change:
        if self.transform is None or change.from_level is None:
            return change
        return replace(change, from_level=np.array(shown_values(change.from_level, self.transform)).tolist())

    def shown_alert(self, alert: Alert) -> Alert:
        """A change or a volatility of logarithms stays one, which reads as a share of the value."""
        if self.transform is None:
            return alert
        is_scaled = alert.kind == "level" or (self.transform == "returns" and alert.kind != "stuck")
        names = ("reading", "value", "low", "high") if is_scaled else ("reading",)
        return replace(
            alert, **{name: float(shown_values(getattr(alert, name), self.transform)) for name in names}
        )

    def traits(self, shown: Rows) -> list[Traits]:
        """Of each column, at the last of a key's rows; unknown if there is none."""
        if not len(shown):
            return [Traits()] * len(self.columns or [""])
        alike = traits_by_column(*(of_columns(shown, field) for field in (VALUE, LEVEL, VOLATILITY, SLOPE)))
        if self.transform == "log":
            return [each._replace(proportional=each.level > 0) for each in alike]
        return [each._replace(unit=unit_of(self.transform)) for each in alike] if self.transform else alike
