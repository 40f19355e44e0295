"""`segment`, and the result that it returns."""

import base64
import io
import os
from collections.abc import Sequence
from html import escape
from importlib.util import find_spec
from typing import Any

import numpy as np
from rich.console import Console

from adapters.contracts import AdapterError
from tracker.backtest.hindsight import Hindsight
from tracker.backtest.series import Series
from tracker.backtest.terminal import print_table
from tracker.hindsight.segmentation import USUAL_KINDS
from tracker.model.jit import Ints
from tracker.model.series import as_series
from tracker.notebook.data import Data, read_data
from tracker.notebook.extras import needed
from tracker.telling.wording import listed, printable


class Segments:
    """The pieces of a series, found with hindsight. It shows itself in a notebook, and prints as text."""

    def __init__(self, data: Data, hindsight: Hindsight) -> None:
        self._data, self._hindsight = data, hindsight

    @property
    def starts(self) -> list[int]:
        """The rows at which a new piece begins, without the first piece's."""
        return sorted(self._given_rows(self._hindsight.found.edges[1:-1]).tolist())

    @property
    def labels(self) -> Ints:
        """Each row's regime. Pieces that are alike share one."""
        found = self._hindsight.found
        return np.repeat(found.labels, np.diff(found.edges))[:: -1 if self._data.is_reversed else 1]

    @property
    def pieces(self) -> Any:
        """A pandas frame with a row for each piece: when it was, its label, level, slope and volatility."""
        pandas = needed("pandas", "pieces")
        records = self._hindsight.piece_records(self._data.moments(pandas).__getitem__)
        return pandas.DataFrame(records).assign(row=lambda frame: self._given_rows(frame["row"]))

    @property
    def cuts(self) -> Any:
        """A pandas frame with a row for each cut: its time and 95% interval, its rank and what changed."""
        pandas = needed("pandas", "cuts")
        records = self._hindsight.cut_records(self._data.moments(pandas).__getitem__)
        fields = ["time", "earliest", "latest", "row", "rank", "description", "changes"]
        return pandas.DataFrame(records, columns=fields).assign(
            row=lambda frame: self._given_rows(frame["row"])
        )

    def plot(self, ax: Any = None) -> Any:
        """Draw the series, shaded by label, with each piece's line. Returns matplotlib's axes.

        Several columns have a panel each: `ax` and the result are then arrays of axes.
        """
        pyplot = needed("matplotlib.pyplot", "plot()")
        from tracker.notebook.plotting import WIDTH, new_figure
        from tracker.notebook.plotting_pieces import draw_pieces

        count = len(self._data.names)
        axes = new_figure(pyplot.figure, count, WIDTH) if ax is None else [*np.ravel(ax)]
        if len(axes) != count:
            raise ValueError(f"ax needs one panel for each column: give {count}, not {len(axes)}")
        draw_pieces(self._data, self._hindsight, axes)
        return axes[0] if count == 1 else np.array(axes)

    def report(self, path: str | os.PathLike[str]) -> None:
        """Write the page of `tracker segment --report`: one HTML file that works offline."""
        from tracker.backtest.hindsight_report import write_pieces_report

        title = self._hindsight.series.file
        try:
            write_pieces_report(title, [(title, self._hindsight)], path)
        except AdapterError as error:  # an internal type, which callers could not name
            raise OSError(str(error)) from error

    def __repr__(self) -> str:
        console = Console(file=(text := io.StringIO()), width=140, color_system=None, force_jupyter=False)
        print_table(console, self._hindsight.table())
        return "\n".join([*self._sentences(), "", *map(str.rstrip, text.getvalue().splitlines())]).rstrip()

    def _repr_html_(self) -> str:
        table = self._hindsight.table()
        lines = [("th", table.columns), *(("td", row) for row in table.rows)]
        rows = (
            "".join(f'<{tag} style="text-align: left">{escape(cell)}</{tag}>' for cell in cells)
            for tag, cells in lines
        )
        parts = [
            f"<p>{escape(' '.join(self._sentences()))}</p>",
            self._picture() if find_spec("matplotlib") else "",
            f"<table><tr>{'</tr><tr>'.join(rows)}</tr></table>",
            f"<p>{table.note} More: .starts, .labels, .pieces, .cuts, .plot() and .report(path).</p>",
        ]
        # The classes keep MathJax from reading a column's dollar signs as a formula.
        return f'<div class="tex2jax_ignore mathjax_ignore">{"".join(parts)}</div>'

    def _sentences(self) -> list[str]:
        return [*self._hindsight.sentences(), *self._data.notes]

    def _picture(self) -> str:
        from tracker.notebook.plotting_pieces import pieces_as_png

        source = (
            f"data:image/png;base64,{base64.b64encode(pieces_as_png(self._data, self._hindsight)).decode()}"
        )
        return f'<img src="{source}" style="max-width: min(100%, 900px)" alt="The series, cut into pieces">'

    def _given_rows(self, rows: Any) -> Any:
        return len(self._data.values) - 1 - rows if self._data.is_reversed else rows


def segment(
    data: Any,
    times: Any = None,
    *,
    columns: str | int | Sequence[str | int] | None = None,
    detect: str | Sequence[str] = USUAL_KINDS,
    pieces: int | None = None,
    sensitivity: float = 0.5,
) -> Segments:
    """Cut a list, an array, or a pandas or polars series or frame into pieces, with hindsight.

    `times` and `columns` are as for `track`; several columns are cut together. `detect` says what may set
    pieces apart: any of "level", "trend" and "volatility", or "rhythm" for the shape and the frequency.
    `pieces` asks for a count. Otherwise a `sensitivity` nearer 1 gives more, and one nearer 0 fewer.

    >>> result = segment([5.1, 4.9, 5.0, 5.2, 4.8, 8.1, 7.9, 8.0, 8.2, 7.9])
    >>> result.starts, result.cuts.description[0]
    ([5], 'level up from 5 to 8.02')
    """
    given = read_data(data, times, columns)
    stamps, is_single = given.times, len(given.names) == 1
    series = Series(
        file=printable(listed(given.names)),
        values=given.values,
        times=None if stamps is None else as_series(np.zeros(len(given.values)), stamps.stamps)[1],
        clock="none" if stamps is None else stamps.clock,
        offsets=None if stamps is None else stamps.offsets(),
        value_name=given.names[0] if is_single else None,
        columns=None if is_single else given.names,
    )
    return Segments(given, Hindsight.of(series, detect=detect, pieces=pieces, sensitivity=sensitivity))
