"""Which of the tables in one JSON document is meant. Imported only for input that may be one."""

from __future__ import annotations

import shlex
from collections.abc import Callable, Iterator
from typing import Any

from adapters.decoding.cells.names import VALUE_NAMES
from adapters.decoding.faults import Undecided
from adapters.decoding.options import ReadOptions
from adapters.decoding.settling.columns import matching
from adapters.decoding.settling.parts import pick_part
from adapters.decoding.settling.records import columns_of
from adapters.decoding.splitting.json_tables import SERIES_FIELD, Table, find_tables
from adapters.decoding.splitting.json_text import dotted


def choose_rows(document: Any, options: ReadOptions) -> tuple[str, Iterator[Any]]:
    """The table's name and its rows. A document without a table is one row."""
    if not (tables := find_tables(document)):
        return "", iter([document])
    names = [table.name for table in tables]
    table = tables[pick_part(names, options.table, "table", _merits(tables, options))]
    _check_choice(table, options)
    paths = (dotted(flag or "") for flag in (options.first_value, options.time_col))
    if any(path.startswith(f"{table.name}.") for path in paths):  # given from the top of the document
        return table.name, ({table.name: row} for row in table.rows())
    return table.name, table.rows()


def tables_worth_tracking(document: Any) -> list[Table]:
    return list(filter(_is_worth_tracking, find_tables(document)))


def _is_worth_tracking(table: Table) -> bool:
    """Two numbers under a name are more likely a bid and an ask than a series."""
    fewest = 2 if table.is_timed or not table.path else 3
    return len(table.sample) >= fewest and _has_numbers(table)


def _has_numbers(table: Table) -> bool:
    return any(column.kind in ("number", "boolean") for column in columns_of(table.sample))


def _merits(tables: list[Table], options: ReadOptions) -> list[Callable[[int], bool]]:
    def has_the_value(at: int) -> bool:
        columns = columns_of(tables[at].sample)
        if options.first_value is None:
            return any(column.bare_names & VALUE_NAMES[0] for column in columns)
        return bool(matching(columns, dotted(options.first_value).removeprefix(f"{tables[at].name}.")))

    def is_series(at: int) -> bool:
        return tables[at].is_timed and len(tables[at].sample) > 1

    ordered = [has_the_value, is_series] if options.first_value else [is_series, has_the_value]
    return [lambda at: _has_numbers(tables[at]) or tables[at].is_timed, *ordered]


def _check_choice(table: Table, options: ReadOptions) -> None:
    if table.series and options.key_col is None and not options.where:
        first = shlex.quote(f"{SERIES_FIELD}={table.series[0]}")
        raise Undecided(
            f"The document holds {len(table.series):,} series. Pick one by a label or its name, as with "
            f"--where {first}, or track each with --key-col {SERIES_FIELD}."
        )
