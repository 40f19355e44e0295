"""`tracker backtest`."""

from __future__ import annotations

import logging
import os
from functools import partial
from itertools import product
from typing import TYPE_CHECKING, Any

import click

from adapters.prometheus import check_prometheus_urls
from tracker.cli.input_options import input_options, read_options
from tracker.cli.tracker_options import tracker_arguments, tracker_options

if TYPE_CHECKING:
    from tracker.backtest.jobs import Choice

log = logging.getLogger("tracker")


@click.command("backtest")
@click.argument("files", nargs=-1, required=True, metavar="FILE...")
@click.option("--truth-col", metavar="COLUMN", help="Score the regimes against the labels in this column.")
@click.option(
    "--grid",
    metavar="OPTION=A,B,...",
    multiple=True,
    help="Try each of these values of a tracker option. Repeat it to try every combination.",
)
@click.option(
    "--rank-by",
    type=click.Choice(["log-score", "accuracy", "adjusted-rand", "detection-f1"]),
    help="What makes a result better.  [default: accuracy with --truth-col, else log-score]",
)
@click.option("--report", metavar="OUT.html", help="Write a page of charts that works offline.")
@click.option("--json", "as_json", is_flag=True, help="Print everything as JSON instead of tables.")
@click.option("--jobs", type=click.IntRange(1), metavar="N", help="Work in N local processes.  [default: 1]")
@click.option("--scheduler", metavar="ADDRESS", help="Work on the Dask cluster with this scheduler.")
@input_options
@tracker_options
def command(
    files: tuple[str, ...],
    grid: tuple[str, ...],
    rank_by: str | None,
    report: str | None,
    as_json: bool,
    jobs: int | None,
    scheduler: str | None,
    **params: Any,
) -> None:
    """Replay files through the tracker that runs live, and score what it would have said.

    \b
    tracker backtest vix.csv --value-col CLOSE --report vix.html
    tracker backtest pump.csv --joint --truth-col fault --report pump.html
    tracker backtest data/*.csv --truth-col state --grid sensitivity=0.3,0.5,0.7 --jobs 4
    """
    context = click.get_current_context()
    check_prometheus_urls(files)
    options = read_options(params)
    measure = (rank_by or ("log-score" if options.truth_col is None else "accuracy")).replace("-", "_")
    if measure != "log_score" and options.truth_col is None:
        raise click.UsageError(f"--rank-by {rank_by} needs true labels: name their column with --truth-col.")
    if jobs and scheduler:
        raise click.UsageError("--jobs uses this machine and --scheduler a cluster. Give one of them.")
    if report is not None:
        check_report_path(report, [*files, params["model"], context.meta.get("config")])
    choices = _choices(grid, params, context, joint=options.joint)

    import msgspec

    from tracker.backtest.pool import local_pool
    from tracker.backtest.report import write_report
    from tracker.backtest.series import read_series
    from tracker.backtest.sweep import Sweep
    from tracker.backtest.terminal import print_backtest, progress_bar
    from tracker.cluster.dask_pool import dask_pool
    from tracker.model.amounts import as_season
    from tracker.service.gaps import reading_for

    options = reading_for(options, [as_season(choice.arguments.get("season")) for choice in choices])
    with (
        dask_pool(scheduler) if scheduler else local_pool(jobs or 1) as pool,
        progress_bar(wanted=not context.meta.get("quiet")) as advance,
    ):
        read = partial(read_series, options=options)
        sweep = Sweep(list(dict.fromkeys(files)), read, choices, measure, pool, advance)
        backtest, pictures = sweep.run(with_pictures=report is not None)
    try:
        if report is not None and backtest.best:
            write_report(backtest, pictures, report)
            log.info("Wrote %s", report)
    finally:  # a full disk must not cost the results as well
        if as_json:
            click.echo(msgspec.json.encode(backtest))
        elif backtest.results:
            print_backtest(backtest)
    if backtest.failures:
        context.exit(1)


def check_report_path(path: str, inputs: list[str | None]) -> None:
    """Before the work, which may take hours."""
    folder = os.path.dirname(path) or "."
    if os.path.isdir(path) or not os.path.isdir(folder) or not os.access(folder, os.W_OK):
        raise click.UsageError(f"--report cannot write {path}. Name a file in an existing, writable folder.")
    if os.path.exists(path) and any(
        os.path.exists(other) and os.path.samefile(path, other) for other in inputs if other
    ):
        raise click.UsageError(f"--report would overwrite the input {path}. Choose another name.")
    if os.path.isfile(path) and os.path.getsize(path) and not path.lower().endswith((".html", ".htm")):
        # `--report *.csv` takes the first data file for the page's name.
        raise click.UsageError(f"--report would overwrite {path}, which is not a page. Name an .html file.")


def _choices(
    grid: tuple[str, ...], params: dict[str, Any], context: click.Context, *, joint: bool
) -> list[Choice]:
    """Every combination, each checked as if its values had been given as flags."""
    from tracker import RegimeTracker
    from tracker.backtest.jobs import Choice

    options = {option.name: option for option in context.command.params if option.name in params}
    axes: dict[str, list[Any]] = {}
    for entry in grid:
        flag, _, values = entry.partition("=")
        name = flag.strip().lstrip("-").replace("-", "_")
        if name not in options or not values.strip(", "):
            names = ", ".join(str(known).replace("_", "-") for known in options)
            raise click.UsageError(f"--grid takes OPTION=A,B,... and got {entry!r}. The options are {names}.")
        texts = [text.strip() for text in values.split(",") if text.strip()]
        typed = [options[name].type.convert(text, options[name], context) for text in texts]
        axes[name] = list(dict.fromkeys([*axes.get(name, []), *typed]))

    choices = []
    for combination in product(*axes.values()):
        varied = dict(zip(axes, combination, strict=True))
        arguments = tracker_arguments(params | varied)
        try:
            # Any two columns show whether the settings suit joint ones. A model brings its own.
            RegimeTracker(**arguments, columns=range(2) if joint and not arguments.get("model") else None)
        except ValueError as error:
            raise click.UsageError(str(error)) from None
        choices.append(Choice(arguments, varied))
    return choices
