"""`find_pieces`, and its result in the user's units."""

from collections.abc import Sequence
from itertools import pairwise
from numbers import Integral, Real
from typing import NamedTuple

import numpy as np

from tracker.hindsight.column import Column, read_column
from tracker.hindsight.cutting import cut_columns
from tracker.hindsight.lines import Lines, fit_lines, piece_means
from tracker.hindsight.rhythm import period
from tracker.model.jit import Floats, Ints

KINDS = "level", "trend", "volatility", "rhythm"
USUAL_KINDS = KINDS[:3]


class Change(NamedTuple):
    """A trend is a slope per unit of time, and a rhythm is a period in rows."""

    column: int
    kind: str
    before: float
    after: float


class Cut(NamedTuple):
    row: int  # the first of the new piece
    earliest: int
    latest: int
    rank: int
    changes: list[Change]


class Segmentation(NamedTuple):
    edges: Ints  # the row at which each piece begins, and then the count of rows
    labels: Ints  # of each piece
    cuts: list[Cut]
    lines: list[Lines]  # for each column; NaN where a piece has none of its values
    volatilities: Floats  # (columns, pieces)


def check_request(detect: str | Sequence[str], pieces: int | None, sensitivity: float) -> tuple[str, ...]:
    """Returns the kinds of change, which may come between commas."""
    kinds = tuple(map(str.strip, detect.split(","))) if isinstance(detect, str) else tuple(detect)
    if not kinds or not set(kinds) <= set(KINDS):
        raise ValueError(f"detect takes any of {', '.join(KINDS)}, and got {detect!r}")
    if pieces is not None and (not isinstance(pieces, Integral) or pieces < 1):
        raise ValueError(f"pieces must be a whole number from 1 up, not {pieces!r}")
    if not isinstance(sensitivity, Real) or not 0 <= sensitivity <= 1:
        raise ValueError(f"sensitivity must be from 0 to 1, not {sensitivity!r}")
    return kinds


def find_pieces(
    values: Floats,
    times: Floats,
    detect: str | Sequence[str] = USUAL_KINDS,
    pieces: int | None = None,
    sensitivity: float = 0.5,
) -> Segmentation:
    """`values` are (rows, columns), with NaN for a missing one. `times` are numbers that never fall."""
    kinds = check_request(detect, pieces, sensitivity)
    kept = np.flatnonzero(np.isfinite(values).any(axis=1))
    if not len(kept):
        raise ValueError("there is no number to segment: the data is empty, or every value is missing")
    origin, span = times[kept[0]], times[kept[-1]] - times[kept[0]] or 1.0
    clock = (times[kept] - origin) / span
    columns = [read_column(place, column[kept], clock) for place, column in enumerate(values.T)]
    found = cut_columns(columns, clock, kinds, pieces, sensitivity)
    if pieces and len(found.labels) < pieces:
        raise ValueError(
            f"cannot make {pieces:,} pieces: these {len(kept):,} rows give at most {len(found.labels):,} "
            "that are long enough and differ. Ask for fewer"
        )

    fits = [_fit(column, found.edges, found.slopes.get(column.place, 0.0)) for column in columns]
    volatilities = np.array([_volatilities(*pair) for pair in zip(columns, fits, strict=True)])
    lines = [_in_units(*pair, origin, span) for pair in zip(columns, fits, strict=True)]
    starts = kept[found.edges[1:-1]]
    sides = {}
    for place, kind in {change for changes in found.changed for change in changes}:
        sides[place, kind] = _sides(kind, columns[place], lines[place], volatilities[place], times[starts])
    cuts = []
    for at, (earliest, latest) in enumerate(kept[found.intervals].tolist()):
        changes = [Change(*change, *sides[change][at].tolist()) for change in found.changed[at]]
        cuts.append(Cut(int(starts[at]), earliest, latest, int(found.ranks[at]), changes))
    return Segmentation(np.array([0, *starts, len(values)]), found.labels, cuts, lines, volatilities)


def _fit(column: Column, edges: Ints, slopes: Floats | float) -> Lines:
    lines = fit_lines(column.despiked, column.times, np.searchsorted(column.rows, edges))
    return lines._replace(slopes=slopes + np.zeros(len(lines.counts)))


def _in_units(column: Column, lines: Lines, origin: float, span: float) -> Lines:
    return lines._replace(
        means=column.centre + column.unit * lines.means,
        middles=origin + span * lines.middles,
        slopes=lines.slopes * column.unit / span,
        spans=lines.spans * span**2,
    )


def _volatilities(column: Column, lines: Lines) -> Floats:
    """The deviation of what the row before does not foretell: of the noise, or of a walk's steps."""
    residuals, edges = column.despiked - lines.at(column.times), np.append(0, lines.counts.cumsum())
    earlier, firsts = np.roll(residuals, 1), edges[:-1][lines.counts > 0]
    earlier[firsts] = residuals[firsts]
    products, squares = piece_means(residuals * earlier, edges), piece_means(earlier**2, edges)
    persistence = np.clip(products / (squares + 1e-300), 0, 1)
    surprises = residuals - np.repeat(persistence, lines.counts) * earlier
    return column.unit * np.sqrt(piece_means(surprises**2, edges))


def _sides(kind: str, column: Column, lines: Lines, volatilities: Floats, cut_times: Floats) -> Floats:
    """(cuts, 2): before and after."""
    if kind == "level":
        # A line can overshoot at its end, to a value that the series never took.
        low, high = column.centre + column.unit * np.array([column.despiked.min(), column.despiked.max()])
        return np.column_stack(lines.around(cut_times)).clip(low, high)
    if kind == "rhythm":
        parts = np.split(column.despiked, lines.counts.cumsum()[:-1])
        return np.array(list(pairwise(period(part) if len(part) else np.nan for part in parts)))
    return np.array(list(pairwise(lines.slopes if kind == "trend" else volatilities)))
