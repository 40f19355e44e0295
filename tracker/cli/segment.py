"""`tracker segment`."""

from __future__ import annotations

import logging
from pathlib import PurePath
from typing import TYPE_CHECKING, Any

import click

from adapters.contracts import AdapterError
from adapters.prometheus import check_prometheus_urls
from tracker.cli.backtest import check_report_path
from tracker.cli.input_options import input_options, read_options

if TYPE_CHECKING:
    from adapters.decoding.options import ReadOptions
    from tracker.backtest.hindsight import Hindsight

log = logging.getLogger("tracker")


@click.command("segment")
@click.argument("files", nargs=-1, required=True, metavar="FILE...")
@click.option("--json", "as_json", is_flag=True, help="Print everything as JSON instead of tables.")
@click.option("--report", metavar="OUT.html", help="Write a page of charts that works offline.")
@click.option("--pieces", type=click.IntRange(1), metavar="N", help="Cut into exactly N pieces.")
@click.option(
    "--sensitivity",
    type=click.FloatRange(0, 1),
    default=0.5,
    metavar="0..1",
    help="Higher gives more pieces.  [default: 0.5]",
)
@click.option(
    "--detect",
    default="level,trend,volatility",
    metavar="LIST",
    help="What may set pieces apart: any of level,trend,volatility, or rhythm.  [default: the first three]",
)
@click.option(
    "--dt",
    type=click.FloatRange(0, min_open=True),
    metavar="STEP",
    help="The step where there is no time column.  [default: 1]",
)
@input_options
def command(
    files: tuple[str, ...], as_json: bool, report: str | None, dt: float | None, **params: Any
) -> None:
    """Say when a file changed, with hindsight: cut it into pieces, as a person would mark its chart.

    \b
    tracker segment prices.csv --report prices.html
    tracker segment builds.csv --key-col benchmark --json
    tracker segment vibration.csv --detect rhythm
    """
    context = click.get_current_context()
    check_prometheus_urls(files)
    options = read_options(params)
    if report is not None:
        check_report_path(report, [*files, context.meta.get("config")])

    from tracker.hindsight.segmentation import check_request
    from tracker.telling.wording import counted, printable

    try:
        check_request(**params)
    except ValueError as error:
        raise click.UsageError(f"--{error}.") from None
    named, failures = _segment_all(list(dict.fromkeys(files)), options, dt or 1.0, params)
    for failure in failures:
        log.error("%s", failure)
    if named:
        (_print_json if as_json else _print_tables)(named)
    if named and report is not None:
        from tracker.backtest.hindsight_report import write_pieces_report

        title = printable(PurePath(files[0]).name) if len(files) == 1 else counted(len(files), "file")
        write_pieces_report(title, named, report)
        log.info("Wrote %s", report)
    if failures:
        context.exit(1)


def _segment_all(
    files: list[str], options: ReadOptions, dt: float, request: dict[str, Any]
) -> tuple[list[tuple[str, Hindsight]], list[str]]:
    """Each series under its name, and what went wrong. One bad file or key does not cost the others."""
    from tracker.backtest.hindsight import Hindsight
    from tracker.backtest.series import read_series
    from tracker.telling.wording import printable

    named, failures = [], []
    for file in files:
        try:
            all_series = read_series(file, options)
        except AdapterError as error:
            if len(files) == 1:
                raise
            failures.append(str(error) if file in str(error) else f"{file}: {error}")
            continue
        for series in all_series:
            name = printable(file if series.key is None else f"{file}: {series.key}")
            try:
                named.append((name, Hindsight.of(series, dt, **request)))
            except ValueError as error:
                failures.append(f"{name}: {error}.")
    return named, failures


def _print_json(named: list[tuple[str, Hindsight]]) -> None:
    import msgspec

    results = [
        {
            "file": each.series.file,
            "key": each.series.key,
            "summary": each.sentences(),
            "pieces": each.piece_records(each.time_of),
            "cuts": each.cut_records(each.time_of),
        }
        for _, each in named
    ]
    click.echo(msgspec.json.encode({"results": results}))


def _print_tables(named: list[tuple[str, Hindsight]]) -> None:
    from rich.text import Text

    from tracker.backtest.terminal import new_console, print_table

    console = new_console()
    for name, hindsight in named:
        sentences = "\n".join(hindsight.sentences())
        console.print(Text.assemble((name, "bold"), f": {sentences}\n"), soft_wrap=not console.is_terminal)
        print_table(console, hindsight.table())
