"""A series' pieces as records, words and tables. They use the future, so they are shown and never scored."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import Any

import numpy as np

from adapters.output.stamps import format_time
from tracker.backtest.series import Series
from tracker.hindsight.cutting import FEWEST_VALUES
from tracker.hindsight.segmentation import Change, Cut, Segmentation, find_pieces
from tracker.model.jit import Floats
from tracker.telling import wording
from tracker.telling.palette import colours_by_rank
from tracker.telling.tables import NONE, Table
from tracker.telling.units import shown_values, unit_of
from tracker.telling.wording import DAY, Timeline, counted, number, printable

CUTS_SHOWN, CHANGES_SHOWN = 50, 3


@dataclass(frozen=True, eq=False)
class Hindsight:
    series: Series
    times: Floats  # also where the series has none. A late row has the latest time so far.
    found: Segmentation

    @classmethod
    def of(cls, series: Series, dt: float = 1.0, **request: Any) -> Hindsight:
        times = np.maximum.accumulate(series.times_or_steps(dt))
        return cls(series, times, find_pieces(series.values.reshape(len(series), -1), times, **request))

    @property
    def names(self) -> tuple[str, ...]:
        return self.series.columns or (self.series.value_name or "value",)

    @cached_property
    def timeline(self) -> Timeline:
        offsets = np.zeros(1) if self.series.offsets is None else self.series.offsets
        return Timeline(self.series.clock, int(offsets[-1]), not ((self.times + offsets) % DAY).any())

    @cached_property
    def colours(self) -> list[str]:
        """Of each label, by the first column: from low to high, or from calm to turbulent at one level."""
        found = self.found
        levels, noises = (
            np.bincount(found.labels, np.nan_to_num(each)) / np.bincount(found.labels)
            for each in (found.lines[0].means, found.volatilities[0])
        )
        return colours_by_rank((levels if np.ptp(levels) > noises.mean() else noises).tolist())

    def time_of(self, row: int) -> str | float:
        """As the record of that row would print it."""
        offset = 0 if self.series.offsets is None else int(self.series.offsets[row])
        return format_time(self.times[row], self.series.clock, offset)

    def piece_records(self, time_of: Callable[[int], Any]) -> list[dict[str, Any]]:
        found, figures = self.found, {}
        for name, lines, volatilities in zip(self.names, found.lines, found.volatilities, strict=True):
            suffix = f".{name}" if self.series.columns else ""
            figures[f"level{suffix}"] = self._shown("level", lines.means)
            figures[f"slope{suffix}"] = self._shown("trend", lines.slopes)
            figures[f"volatility{suffix}"] = self._shown("volatility", volatilities)
        return [
            {"label": int(found.labels[at]), "start": time_of(start), "end": time_of(stop - 1)}
            | {"row": start, "rows": stop - start}
            | {field: float(values[at]) for field, values in figures.items()}
            for at, (start, stop) in enumerate(pairwise(found.edges.tolist()))
        ]

    def cut_records(self, time_of: Callable[[int], Any]) -> list[dict[str, Any]]:
        return [
            {"time": time_of(cut.row), "earliest": time_of(cut.earliest), "latest": time_of(cut.latest)}
            | {"row": cut.row, "rank": cut.rank, "description": self.words(cut)}
            | {"changes": [self._change_record(change) for change in cut.changes]}
            for cut in self.found.cuts
        ]

    def sentences(self) -> list[str]:
        cuts, rows = self.found.cuts, counted(len(self.series), "row")
        if cuts:
            first, labels = min(cuts, key=lambda cut: cut.rank), counted(self.found.labels.max() + 1, "label")
            which = "main change" if len(cuts) > 1 else "change"
            sentences = [
                f"{rows} in {len(cuts) + 1:,} pieces, with {labels}.",
                f"The {which} came at {self._moment(first.row)}: {self.words(first)}.",
            ]
        elif max(lines.counts.sum() for lines in self.found.lines) < FEWEST_VALUES:
            sentences = [f"{rows} in one piece: it takes {FEWEST_VALUES} values to find a change."]
        else:
            sentences = [f"{rows} in one piece: no change stands out."]
        if self.series.times is not None and (late := np.count_nonzero(self.series.times < self.times)):
            sentences.append(
                f"Warning: time goes back at {counted(int(late), 'row')}. Rows are taken in the order given, "
                "so sort them by time."
            )
        return sentences

    def words(self, cut: Cut) -> str:
        """As "level up from 120 to 245"."""
        parts = [self._change_words(change) for change in cut.changes[:CHANGES_SHOWN]]
        more = len(cut.changes) - len(parts)
        return ", ".join(parts) + f" and {more} more" * (more > 0)

    def table(self) -> Table:
        """A row for each piece, with the cut that began it."""
        found, is_single = self.found, not self.series.columns
        records, rows, colours = self.piece_records(self._moment), [], []
        for piece, cut in zip(records, [None, *found.cuts], strict=True):
            if cut and cut.rank > CUTS_SHOWN:
                continue
            told = [self._interval(cut), self.words(cut), f"{cut.rank:,}"] if cut else [NONE] * 3
            figures = [self._figures(piece)] if is_single else []
            colours.append(self.colours[piece["label"]])
            rows.append(
                [str(piece["label"]), piece["start"], *told[:2], *figures, told[2], f"{piece['rows']:,}"]
            )
        headings = [
            "label",
            "from",
            "95% interval",
            "what changed",
            *["the piece"] * is_single,
            "rank",
            "rows",
        ]
        note = f"Only the {CUTS_SHOWN} main ones of {len(found.cuts):,} cuts are listed." * (
            len(rows) < len(records)
        )
        return Table("Pieces", headings, rows, note, len(headings) - 2, colours, (3, 4)[: 1 + is_single])

    def _moment(self, row: int) -> str:
        return wording.moment_text(self.time_of(row), dates_only=self.timeline.dates_only)

    def _interval(self, cut: Cut) -> str:
        first, last = self._moment(cut.earliest), self._moment(cut.latest)
        if first == last:
            return "that row"
        today = f"{self._moment(cut.row)[:10]} "
        return f"{first.removeprefix(today)} to {last.removeprefix(today)}"

    def _shown(self, kind: str, values: Any) -> Any:
        """A move of a logarithm is a share of the value, and shares are in %."""
        if kind == "level":
            return shown_values(values, self.series.transform)
        return values * 100 if self._unit(kind) == "%" else values

    def _unit(self, kind: str) -> str:
        if kind == "rhythm":
            return ""
        return "%" if kind != "level" and self.series.transform == "log" else unit_of(self.series.transform)

    def _change_record(self, change: Change) -> dict[str, Any]:
        before, after = (float(self._shown(change.kind, side)) for side in (change.before, change.after))
        return {"column": self.names[change.column], "kind": change.kind, "before": before, "after": after}

    def _change_words(self, change: Change) -> str:
        column, kind, before, after = self._change_record(change).values()
        old, new = (self._amount(kind, side, abs(after - before)) for side in (before, after))
        if kind == "rhythm":
            is_same = math.isclose(before, after, rel_tol=0.1)
            words = "shape changed" if is_same else f"period from about {old} to {new} rows"
        else:
            words = f"{kind} {'up' if after > before else 'down'} from {old} to {new}"
        return f"{printable(column)}: {words}" if self.series.columns else words

    def _figures(self, piece: dict[str, Any]) -> str:
        level = self._amount(
            "level", piece["level"], 0 if self.series.transform else 10 * piece["volatility"]
        )
        slope = f"slope {self._amount('trend', piece['slope'])}, " if piece["slope"] else ""
        return f"level {level}, {slope}volatility {self._amount('volatility', piece['volatility'])}"

    def _amount(self, kind: str, value: float, change: float = 0.0) -> str:
        """A level gets the digits that it takes to show a change of that size."""
        if kind != "trend" or not value:
            return number(value, 10 * change * (kind == "level"), 3) + self._unit(kind)
        unit, seconds = "", 1
        if self.timeline.is_calendar:  # the longest of which the series has a few
            fitting = (each for each in wording.UNITS if 3 * each[1] <= self.times[-1] - self.times[0])
            unit, seconds = next(fitting, wording.UNITS[-1])
        return f"{'+' * (value > 0)}{number(value * seconds, digits=3)}{self._unit(kind)}{unit and '/'}{unit}"
