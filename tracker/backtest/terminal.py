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
from tracker.backtest.results import Backtest, Result
from tracker.service.watch.palette import regime_colours

EPISODES_SHOWN = 20
PARAMETERS_SHOWN = 5
PIPED_WIDTH = 200


@contextmanager
def progress_bar(*, wanted: bool) -> Iterator[Callable[[float], None]]:
    """Gives a function that moves the bar on by a share of the whole. Only a terminal shows it."""
    console = Console(stderr=True)
    hidden = not (wanted and console.is_terminal)
    with Progress(console=console, transient=True, redirect_stdout=False, disable=hidden) as bar:
        task = bar.add_task("Replaying", total=1.0)
        yield lambda share: bar.advance(task, share)


def print_backtest(backtest: Backtest) -> None:
    console = Console(highlight=False)
    if not console.is_terminal:
        console.width = PIPED_WIDTH
    if len(backtest.ranking) > 1:
        _print_table(console, score_tables.ranking_table(backtest))
        console.print(Text(f"With {tables.settings_name(backtest.ranking[0].settings)}:\n"))
    best = backtest.best
    if len(best) == 1:
        _print_result(console, best[0])
    elif best:
        _print_table(console, score_tables.series_table(backtest))


def _print_result(console: Console, result: Result) -> None:
    console.print(Text.assemble((tables.series_name(result), "bold"), f": {tables.counts(result)}\n"))
    console.print(Text("\n".join(result.summary) + "\n"), soft_wrap=not console.is_terminal)
    for table in (
        tables.regime_table(result),
        tables.column_table(result),
        tables.episode_table(result, EPISODES_SHOWN),
        *score_tables.truth_tables(result),
        score_tables.forecast_table(result),
        score_tables.parameter_table(result, PARAMETERS_SHOWN),
    ):
        if table is not None and table.rows:
            _print_table(console, table)


def _print_table(console: Console, table: tables.Table) -> None:
    # Every cell is a Text, so that nothing in a key or a file name is read as markup.
    grid = rich.table.Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, header_style="dim")
    for index, name in enumerate(table.columns):
        grid.add_column(
            Text(name),
            justify="left" if index < table.text_columns else "right",
            overflow="fold",
            no_wrap=index not in table.wraps,
        )
    dot = "●" if console.encoding.startswith("utf") else "#"
    colours = regime_colours(1 + max(table.regimes or [0]))
    for index, row in enumerate(table.rows):
        cells = [Text(cell) for cell in row]
        if table.regimes:
            cells[0] = Text.assemble((dot, colours[table.regimes[index]]), " ", cells[0])
        grid.add_row(*cells)
    console.print(Text(table.title, "bold"))
    console.print(grid)
    if table.note:
        console.print(Text(table.note, "dim"))
    console.print()
