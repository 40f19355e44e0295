"""The tables in one JSON document. They are found by their shape, never by who wrote them."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from itertools import islice, takewhile
from typing import Any

from adapters.decoding.cells.kinds import MOMENTS, kind_of
from adapters.decoding.cells.names import TIME_NAMES, bare, is_time_name
from adapters.decoding.splitting.json_columns import (
    PROBED,
    Run,
    index_name,
    is_keyed,
    is_moment,
    is_scalar,
    keys_in_order,
    rows_of,
    run_of_pairs,
    side_by_side,
)
from adapters.decoding.splitting.json_text import Path, TooLarge, cell_at, leaves

SERIES_FIELD = "series"  # added to the rows where a table joins several
_PART_LIMIT = 100_000  # tables, columns or series
_OWN_TIME = TIME_NAMES[0] | TIME_NAMES[1]
_HEADINGS = ("columns", "columnnames", "fields", "header", "headers")


@dataclass
class Table:
    path: Path
    rows: Callable[[], Iterator[Any]]
    series: list[str] = field(default_factory=list)  # their names, if it joins several

    @property
    def name(self) -> str:
        return ".".join(map(str, self.path))

    @cached_property
    def sample(self) -> list[Any]:
        return list(islice(self.rows(), PROBED))

    @cached_property
    def is_timed(self) -> bool:
        return any(_is_time(path, cell_at(row, path)) for row in self.sample[:2] for path in leaves(row))


def _is_time(path: Path, cell: str) -> bool:
    if path == (0,):
        return is_moment(cell)
    return kind_of(cell) in MOMENTS or (
        kind_of(cell) == "number" and bool(path) and is_time_name(str(path[-1]))
    )


def find_tables(document: Any) -> list[Table]:
    return _tables(_bounded_parts(document))


def _bounded_parts(node: Any) -> list[Table | Run]:
    parts = list(islice(_parts(node, ()), _PART_LIMIT + 1))
    if len(parts) > _PART_LIMIT:
        raise TooLarge(f"made of more than the limit of {_PART_LIMIT:,} lists")
    return parts


def _tables(parts: list[Table | Run]) -> list[Table]:
    tables = [part for part in parts if isinstance(part, Table)]
    for runs in side_by_side([part for part in parts if isinstance(part, Run)]):
        steps = zip(*(run.path for run in runs), strict=False)
        shared = tuple(step[0] for step in takewhile(lambda step: len(set(step)) == 1, steps))
        tables.append(Table(shared, partial(rows_of, runs)))
    return tables


def _parts(node: Any, path: Path) -> Iterator[Table | Run]:
    if isinstance(node, dict):
        yield from _parts_of_object(node, path)
    elif isinstance(node, list) and node:
        yield from _parts_of_array(node, path)


def _parts_of_object(node: dict[str, Any], path: Path) -> Iterator[Table | Run]:
    if table := _under_headings(node, path):
        yield table
    elif not is_keyed(node):
        for name, inner in node.items():
            yield from _parts(inner, (*path, name))
    else:
        keys = keys_in_order(node)
        cells = [node[key] for key in keys]
        if all(map(is_scalar, cells)):
            yield Run(path, cells, keys)
        elif not is_moment(keys[0]) and all(isinstance(cell, dict) and is_keyed(cell) for cell in cells):
            for key in keys:  # columns that have numbers for names
                yield from _parts(node[key], (*path, key))
        else:
            yield Table(path, partial(_indexed, keys, cells))


def _parts_of_array(items: list[Any], path: Path) -> Iterator[Table | Run]:
    if all(map(is_scalar, items)):
        is_one_row = is_moment(items[0]) and not any(map(is_moment, items[1:2])) and len(items) > 1
        if not is_one_row:
            yield Run(path, items)
    elif run := run_of_pairs(items, path):
        yield run
    elif len(items) <= 8 and {dict, list} <= set(map(type, items)):  # an envelope, as [paging, rows]
        for at, inner in enumerate(items):
            yield from _parts(inner, (*path, at))
    elif isinstance(items[0], dict):
        yield from _objects(items, path)
    elif len(items) == 1 and not all(map(is_scalar, items[0])):
        yield from _parts(items[0], (*path, 0))
    elif len(items) > 1 and _are_names(items[0]) and not _are_names(items[1]):
        yield Table(path, partial(_named, items[0], items[1:]))
    else:
        yield Table(path, partial(iter, items))


def _are_names(row: Any) -> bool:
    return (
        type(row) is list and bool(row) and all(type(name) is str and kind_of(name) == "text" for name in row)
    )


def _named(names: list[str], rows: list[Any]) -> Iterator[Any]:
    """A row of another length cannot be lined up with the names. It goes on as text, and so is malformed."""
    for row in rows:
        yield dict(zip(names, row, strict=True)) if type(row) is list and len(row) == len(names) else str(row)


def _indexed(index: list[Any], rows: Any) -> Iterator[Any]:
    name = ""
    for key, row in zip(index, rows, strict=True):
        name = name or index_name(index, row if isinstance(row, dict) else ())
        yield {name: key, **row} if isinstance(row, dict) else [key, *row] if isinstance(row, list) else row


def _under_headings(node: dict[str, Any], path: Path) -> Table | None:
    """Rows as arrays with their names apart, and perhaps their index: pandas' `split`, and many an API."""
    lists = {name: inner for name, inner in node.items() if isinstance(inner, list) and inner}
    headings = next((inner for name, inner in lists.items() if bare(name) in _HEADINGS), [])
    names = [str(heading.get("name") if isinstance(heading, dict) else heading) for heading in headings]
    grids = (inner for name, inner in lists.items() if name != "index" and inner is not headings)
    rows = next((grid for grid in grids if type(grid[0]) is list and len(grid[0]) == len(names) > 0), None)
    if rows is None or len(set(names)) < len(names):
        return None
    if len(index := lists.get("index", [])) == len(rows):
        return Table(path, lambda: _indexed(index, _named(names, rows)))
    return Table(path, partial(_named, names, rows))


def _objects(items: list[Any], path: Path) -> Iterator[Table | Run]:
    """Each object is a row, unless it has no time of its own and holds a series that has."""
    is_row = len(items) > 1 and any(
        bare(name) in _OWN_TIME for name, own in items[0].items() if is_scalar(own)
    )
    parts = [] if is_row or len(items) > _PART_LIMIT else list(map(_bounded_parts, items[:PROBED]))
    found = list(map(_tables, parts))
    if any(table.is_timed for tables in found for table in tables):
        yield from _series(items, found + list(map(find_tables, items[PROBED:])), path)
    elif len(items) == 1 and any(parts):  # only a wrapper, whose runs may belong with others outside it
        yield from (replace(part, path=(*path, 0, *part.path)) for part in parts[0])
    else:
        yield Table(path, partial(iter, items))


def _series(items: list[Any], found: list[list[Table]], path: Path) -> Iterator[Table]:
    """The tables that stand at one place in each item, joined, with the item's labels in every row."""
    by_place: dict[Path, list[tuple[Table, dict[str, Any]]]] = {}
    for tables, labels in zip(found, _labels(items), strict=True):
        for table in tables:
            by_place.setdefault(table.path, []).append((table, labels))
    for place, series in by_place.items():
        names = [labels.get(SERIES_FIELD, "") for _, labels in series]
        yield Table(
            (*path, *place), partial(_joined, series), names if len(series) > 1 else series[0][0].series
        )


def _labels(items: list[Any]) -> list[dict[str, Any]]:
    """What each series says of itself. Where there are several, what sets one apart is its name."""
    said = [dict(_scalars(item)) if isinstance(item, dict) else {} for item in items]
    differing = {name for own in said for name in own.keys() ^ said[0].keys()}
    differing |= {name for own in said for name, text in own.items() if text != said[0].get(name)}
    labels = [
        {name: text for name, text in own.items() if type(text) is str or name in differing} for own in said
    ]
    if len(items) > 1:
        names = ["/".join(str(text) for name, text in own.items() if name in differing) for own in said]
        if len(set(names) - {""}) < len(names):
            names = list(map(str, range(len(names))))
        for label, name in zip(labels, names, strict=True):
            label[SERIES_FIELD] = name
    return labels


def _scalars(node: dict[str, Any]) -> Iterator[tuple[str, Any]]:
    for name, inner in node.items():
        if isinstance(inner, dict) and not is_keyed(inner):
            yield from _scalars(inner)
        elif is_scalar(inner) and inner is not None:
            yield name, inner


def _joined(series: list[tuple[Table, dict[str, Any]]]) -> Iterator[Any]:
    for table, labels in series:
        for row in table.rows():
            if isinstance(row, list):
                row = {"time" if not at and is_moment(cell) else str(at): cell for at, cell in enumerate(row)}
            yield row | labels | row if isinstance(row, dict) else row  # its own fields come first, and win
