"""The layout of records: rows that each name their own fields, as JSON messages and key=value lines do."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

from adapters.decoding.cells.kinds import holds_number
from adapters.decoding.faults import AbsentField, NoData, NothingSelected, Undecided, UnknownColumn, quoted
from adapters.decoding.layout import Layout
from adapters.decoding.options import ReadOptions
from adapters.decoding.settling.choosing import ENOUGH_ROWS, choose
from adapters.decoding.settling.columns import Column, matching
from adapters.decoding.splitting.json_text import Path, cell_at, dotted, exact_path, leaves, unparse
from adapters.decoding.text import label, to_text, trim

SAMPLE_RECORDS = 120
_FIELD_LIMIT = 500  # of one record, for detection only


def columns_of(records: list[Any], *, units: bool = False) -> list[Column]:
    paths: dict[Path, None] = {}
    for record in records:
        paths.update(zip(leaves(record), [None] * _FIELD_LIMIT, strict=False))
        if len(paths) >= _FIELD_LIMIT:
            break
    columns = []
    for position, path in enumerate(filter(None, paths)):
        bare = len(path) == 1 and isinstance(path[0], int)
        names = [] if bare else list(dict.fromkeys([".".join(map(str, path)), str(path[-1])]))
        column = Column(list(path), position, names, [trim(cell_at(record, path)) for record in records])
        columns.append(column.without_units() if units else column)
    return columns


def is_selected(record: Any, options: ReadOptions) -> bool:
    """--where, before the layout is settled."""
    for name, values in options.conditions.items():
        path = exact_path(record, name)
        if path is None:
            found = matching(columns_of([record]), dotted(name))
            path = found[0].place if len(found) == 1 else None
        if path is None or label(cell_at(record, path)) not in map(label, values):
            return False
    return True


def detect_records(
    format: str, records: list[Any], options: ReadOptions, *, more: bool, units: bool
) -> Layout:
    """`units` says that a number may end in one."""
    selected = [record for record in records if is_selected(record, options)]
    if not selected:
        raise NothingSelected(
            f"No message matches --where {' and '.join(map(quoted, options.where))}. "
            f"The first is {quoted(to_text(unparse(records[0])), 200)}."
        )
    options = _with_dotted_paths(options)
    sample = _sample(selected, options)
    try:
        columns = columns_of(sample, units=units)
        for column in (column for column in columns if column.kind == "missing"):
            column.starts_late = any(holds_number(cell_at(record, column.place)) for record in selected)
        layout = choose(format, columns, options, more=more, records=True)
        # Status messages and other kinds must not lend their fields to those that hold the value.
        holding = [
            record for record in sample if any(cell_at(record, own.value) for own in layout.each or [layout])
        ]
        if not holding:
            raise NoData(f"No message has a number in {layout.names['value']}.")
        if len(holding) < len(sample):
            columns = columns_of(holding, units=units)
            layout = choose(format, columns, options, more=more, records=True)
        if options.joint and (later := _later_fields(layout, holding[0], options)):
            columns = [column for column in columns if column.place not in [own.value for own in later]]
            layout = choose(format, columns, options, more=more, records=True)
            layout.cautions.append(
                f"--joint takes the fields of the first row, which lacks {later[0].names['value']}. "
                "To track that too, list all the fields in --value-cols."
            )
    except UnknownColumn as error:
        raise AbsentField(str(error)) from None
    if more and len(sample) < ENOUGH_ROWS and _may_be_status(layout, sample[0], options, alone_too=units):
        raise Undecided("The messages so far may be a greeting.")
    layout.has_units |= units
    return layout


def _later_fields(layout: Layout, first: Any, options: ReadOptions) -> list[Layout]:
    """Those that `all` found only further down. A live feed could not wait for them, so nor does a replay."""
    present = set(leaves(first))
    return [] if options.named_values else [own for own in layout.each if tuple(own.value) not in present]


def _sample(records: list[Any], options: ReadOptions) -> list[Any]:
    """The first records, unless the field that was asked for only comes later."""
    wanted = options.first_value
    paths = (exact_path(record, wanted) if wanted else None for record in records)
    start = next((at for at, path in enumerate(paths) if path and cell_at(records[at], path)), 0)
    return records[start if start >= SAMPLE_RECORDS else 0 :][:SAMPLE_RECORDS]


def _with_dotted_paths(options: ReadOptions) -> ReadOptions:
    flags = {name: getattr(options, name) for name in ("time_col", "value_col", "key_col", "truth_col")}
    paths: dict[str, Any] = {name: dotted(wanted) for name, wanted in flags.items() if wanted is not None}
    where = [f"{dotted(name)}={value}" for name, values in options.conditions.items() for value in values]
    return replace(options, **paths, where=tuple(where), value_cols=tuple(map(dotted, options.value_cols)))


def _may_be_status(layout: Layout, first: Any, options: ReadOptions, *, alone_too: bool) -> bool:
    """Feeds open with {"event": "info", "version": 2}, and tables with lines such as Gain=2."""
    guessed = options.first_value is None and options.match is None and not layout.time and layout.key is None
    is_plain = str(layout.value[-1]).lower() in ("value", "close", "price")
    return guessed and (len(first) > 1 or alone_too) and not is_plain
