"""`tracker fit`."""

from __future__ import annotations

import json
import logging
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from adapters.prometheus import is_prometheus_url
from tracker.cli.input_options import input_options, read_options
from tracker.cli.paths import refuse_overwriting
from tracker.cli.tracker_options import NumberOrAuto, estimation_options, tracker_arguments

if TYPE_CHECKING:
    from tracker.backtest.series import Series
    from tracker.inference.fit import FittedModel

log = logging.getLogger("tracker")


def _bounds(context: click.Context, option: click.Parameter, given: tuple[str, ...]) -> dict[str, Any]:
    bounds = {}
    for text in given:
        try:
            name, limits = text.split("=")
            low, high = limits.split(":")
            bounds[name] = (float(low or "-inf"), float(high or "inf"))
        except ValueError:
            raise click.BadParameter(f"{text!r} is not NAME=LOW:HIGH, as in reversion=0:10") from None
    return bounds


def _only_series(file: str, params: dict[str, Any]) -> Series:
    from tracker.backtest.series import read_series

    options = read_options(params)
    series, *others = read_series(file, options)
    if others:
        remedy = f"Pick one with --where, as in --where COLUMN={series.key}."
        if options.value_cols:
            remedy = "Pick one column with --value-col."
        elif is_prometheus_url(file):
            remedy = f"Narrow the query to one, such as {series.key}, or combine them with sum or avg."
        raise click.UsageError(f"{file} holds {len(others) + 1} keys, and a fit takes one series. {remedy}")
    return series


def _describe(fitted: FittedModel, series: Series) -> None:
    """The file's times are bare numbers, which for calendar time are seconds."""
    from tracker.service.watch.wording import number, time_span

    times, spread = series.times_or_steps(fitted.settings.dt), max(fitted.levels) - min(fitted.levels)
    longest_stay = 2 * (times.max() - times.min())
    regimes = zip(fitted.levels, fitted.half_life, fitted.mean_stay, strict=True)
    for regime, (level, half_life, stay) in enumerate(regimes):
        staying = "not seen to end"
        if stay and stay < longest_stay:
            staying = f"mean stay {time_span(stay, series.clock)}"
        halving = time_span(half_life, series.clock)
        log.info("Regime %d: level %s, half-life %s, %s.", regime, number(level, spread, 4), halving, staying)


def _write_smoothed(fitted: FittedModel, series: Series, path: str) -> None:
    """The columns' names say that they are hindsight, so that they cannot pass for `run`'s."""
    import csv

    from adapters.output.stamps import format_time

    smoothed = fitted.smooth(series.values, series.times)
    times = series.times_or_steps(fitted.settings.dt).tolist()
    offsets = [0] * len(times) if series.offsets is None else series.offsets.tolist()
    rows = zip(times, offsets, series.values.tolist(), smoothed.tolist(), strict=True)
    with open(path, "w", newline="") as file:
        writer = csv.writer(file, lineterminator="\n")
        names = [f"smoothed_p{regime}" for regime in range(len(fitted.levels))]
        writer.writerow(["seq", "time", "value", "smoothed_regime", *names, "uses_future"])
        for seq, (time, offset, value, p) in enumerate(rows):
            writer.writerow(
                [seq, format_time(time, series.clock, offset), value, p.index(max(p)), *p, "true"]
            )
    log.info("%s holds smoothed probabilities. They use the future: do not backtest on them.", path)


@click.command("fit")
@click.argument("file", default="-")
@click.option(
    "--regimes", type=NumberOrAuto(click.IntRange(1, 16)), help="How many regimes; auto picks the count [2]."
)
@click.option("--out", metavar="PATH", help="Write the model here, not to stdout.")
@click.option("--smoothed", metavar="OUT.csv", help="Write each tick's probabilities in hindsight.")
@click.option("--plot", metavar="OUT.html", help="Draw the parameters, iteration by iteration.")
@click.option(
    "--random-starts",
    type=click.IntRange(0),
    default=0,
    metavar="N",
    help="Start at random, as the paper does.",
)
@click.option("--seed", type=click.IntRange(0), default=0, metavar="N", help="Of the random starts [0].")
@click.option(
    "--bound",
    "bounds",
    metavar="NAME=LOW:HIGH",
    multiple=True,
    callback=_bounds,
    help="Keep levels, reversion, scale, tail or stability within these limits. Repeatable.",
)
@estimation_options
@input_options
def command(file: str, out: str | None, smoothed: str | None, plot: str | None, **params: Any) -> None:
    """Fit a model to all of FILE, or of a prometheus:// URL, by EM, and print it as JSON."""
    from tracker.inference.fit import fit

    out = None if out == "-" else out
    refuse_overwriting({"the input": file}, {"--out": out, "--smoothed": smoothed, "--plot": plot})
    arguments, transform = tracker_arguments(params), params["transform"]
    series = _only_series(file, params)
    fitted = fit(series.values, series.times, **arguments, **params)
    text = json.dumps(json.loads(fitted.model_dump_json()) | {"transform": transform}, indent=2)
    if out:
        Path(out).write_text(text + "\n")
    else:
        click.echo(text)
    _describe(fitted, series)
    if not fitted.converged:
        remedy = "Raise --max-iter" + ("." if fitted.settings.rho == "auto" else ", or use --rho auto.")
        log.warning("The fit had not converged after %d iterations. %s", fitted.iterations, remedy)
    if smoothed:
        _write_smoothed(fitted, series, smoothed)
    if plot:
        from tracker.backtest.iterations import write_iteration_plot

        write_iteration_plot(fitted, plot)
