"""A backtest on the terminal: its progress on stderr, its tables on stdout."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import contextmanager

import rich.table
from rich import box
from rich.console import Console
from rich.progress import Progress
from rich.text import Text

from tracker.backtest import score_tables, tables
from tracker.backtest.overview import findings_of, named_worst_first, verdict_of
from tracker.backtest.results import Backtest, Result
from tracker.service.terminal.opening import opening_lines
from tracker.telling.tables import NONE, Table, alert_table, change_table

ROWS_SHOWN = 20
PARAMETERS_SHOWN = 5
PIPED_WIDTH = 200
WRAPPED_WIDTH = 20
COLUMN_GAP = 2


@contextmanager
def progress_bar(*, wanted: bool) -> Iterator[Callable[[float], None]]:
    """Gives a function that moves the bar on by a share of the whole. Only a terminal shows it."""
    console = Console(stderr=True)
    hidden = not (wanted and console.is_terminal)
    with Progress(console=console, transient=True, redirect_stdout=False, disable=hidden) as bar:
        task = bar.add_task("Replaying", total=1.0)
        yield lambda share: bar.advance(task, share)


def new_console() -> Console:
    console = Console(highlight=False)
    if not console.is_terminal:
        console.width = PIPED_WIDTH
    return console


def print_backtest(backtest: Backtest) -> None:
    console, named = new_console(), named_worst_first(backtest)
    if len(backtest.ranking) > 1:
        print_table(console, score_tables.ranking_table(backtest))
        console.print(Text(f"With {tables.settings_name(backtest.ranking[0].settings)}:\n"))
    if not named:
        return
    verdict, findings = verdict_of(named), findings_of(named)
    console.print(*opening_lines(verdict, console.width, _dot(console)), "", sep="\n")
    if len(named) == 1:
        _print_result(console, *next(iter(named.items())))
    else:
        print_table(console, score_tables.series_table(named))
    if len(findings) > len(verdict.worst):
        print_table(console, alert_table(findings, ROWS_SHOWN))


def _dot(console: Console) -> str:
    return "●" if console.encoding.startswith("utf") else "#"


def _print_result(console: Console, name: str, result: Result) -> None:
    console.print(Text.assemble((name, "bold"), f": {tables.counts(result)}\n"))
    console.print(Text("\n".join(result.summary) + "\n"), soft_wrap=not console.is_terminal)
    for table in (
        tables.regime_table(result),
        tables.column_table(result),
        change_table(tables.changes_of(result), ROWS_SHOWN),
        tables.episode_table(result, ROWS_SHOWN),
        *score_tables.truth_tables(result),
        score_tables.forecast_table(result),
        score_tables.parameter_table(result, PARAMETERS_SHOWN),
    ):
        if table is not None and table.rows:
            print_table(console, table)


def print_table(console: Console, table: Table) -> None:
    # Every cell is a Text, so that nothing in a key or a file name is read as markup.
    rows = [[Text(cell) for cell in row] for row in table.rows]
    for row, colour in zip(rows, table.colours or (), strict=False):
        row[0] = Text.assemble((_dot(console), colour), " ", row[0])
    console.print(Text(table.title, "bold"))
    if _least_width(table, rows) <= console.width:
        console.print(_grid(table, rows))
    else:
        for row in rows:
            _print_stacked(console, table, row)
    if table.note:
        console.print(Text(table.note, "dim"))
    console.print()


def _least_width(table: Table, rows: list[list[Text]]) -> int:
    """At which no figure is cut, and wrapped words can still be read."""
    widths = [
        max(cell.cell_len for cell in column) for column in zip(map(Text, table.columns), *rows, strict=True)
    ]
    least = [
        min(width, WRAPPED_WIDTH) if index in table.wraps else width for index, width in enumerate(widths)
    ]
    return sum(least) + COLUMN_GAP * (len(least) - 1)


def _grid(table: Table, rows: list[list[Text]]) -> rich.table.Table:
    grid = rich.table.Table(
        box=box.SIMPLE_HEAD,
        show_edge=False,
        pad_edge=False,
        padding=(0, COLUMN_GAP - 1, 0, 0),
        header_style="dim",
    )
    for index, name in enumerate(table.columns):
        is_text, wraps = index < table.text_columns, index in table.wraps
        grid.add_column(
            Text(name), justify="left" if is_text else "right", overflow="fold", no_wrap=not wraps
        )
    for row in rows:
        grid.add_row(*row)
    return grid


def _print_stacked(console: Console, table: Table, row: list[Text]) -> None:
    """One row of a table that is too wide: its name, and then its cells with their headings."""
    cells = [Text.assemble((f"{name}: ", "dim"), cell) for name, cell in zip(table.columns, row, strict=True)]
    line = row[0] if table.text_columns else cells[0]
    for cell, text in zip(cells[1:], row[1:], strict=True):
        if text.plain == NONE:
            continue
        if line.cell_len + COLUMN_GAP + cell.cell_len > console.width:
            console.print(line)
            line = Text()
        line = Text.assemble(line, " " * COLUMN_GAP, cell)
    console.print(line)
