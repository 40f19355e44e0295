"""`tracker fit`."""

from __future__ import annotations

import json
import logging
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from adapters.contracts import AdapterError
from adapters.prometheus import is_prometheus_url
from adapters.reading.file_keys import keys_of
from tracker.cli.input_options import WholeText, input_options, read_options
from tracker.cli.paths import refuse_overwriting
from tracker.cli.tracker_options import NumberOrAuto, estimation_options, tracker_arguments

if TYPE_CHECKING:
    from adapters.decoding.options import ReadOptions
    from tracker.backtest.series import Series
    from tracker.inference.fit import FittedModel
    from tracker.inference.joint.fit import FittedJointModel

    Fitted = FittedModel | FittedJointModel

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


def _read(file: str, options: ReadOptions) -> list[Series]:
    """Several only if the user has said that they are sequences of one kind."""
    from tracker.backtest.series import read_series

    try:
        series, *others = read_series(file, options, needs_truth=False)
    except AdapterError as error:  # the labels are read as a backtest's truth is
        text = str(error).replace("--truth-col", "--label-col").replace("truth column", "label column")
        raise type(error)(text) if text != str(error) else error from None
    apart = options.value_cols and series.columns is None
    if others and (apart or not options.key_col):
        remedy = f"Pick one with --where COLUMN={series.key}, or name their column with --key-col to fit all."
        if apart:
            remedy = "Pick one column with --value-col, or add --joint for one regime over all."
        elif is_prometheus_url(file):
            remedy = f"Narrow the query to one, such as {series.key}, or combine them with sum or avg."
        raise click.UsageError(f"{file} holds {len(others) + 1} keys, and a fit takes one series. {remedy}")
    return [series, *others]


def _sequences(files: tuple[str, ...], params: dict[str, Any]) -> list[Series]:
    """With their columns in the order of the first file's."""
    if params["truth_col"] is not None and params["value_col"] is None:
        params["joint"] = True  # a state is the whole row's
    options = read_options(params)
    by_file = {key: _read(file, options) for key, file in keys_of(files).items()}
    first, sequences = next(iter(by_file.values()))[0], []
    for key, found in by_file.items():
        for each in found:
            ours, theirs = (
                series.columns or (series.value_name or "one without a name",) for series in (first, each)
            )
            if set(ours) != set(theirs):
                raise click.UsageError(
                    f"{each.file} has other columns than {first.file}: {', '.join(theirs)} against "
                    f"{', '.join(ours)}. Name those that all the files have with --value-cols."
                )
            if (each.times is None) != (first.times is None):
                raise click.UsageError(
                    f"Only one of {first.file} and {each.file} has times. Add --time-col none to go by rows."
                )
            values = each.values[:, list(map(theirs.index, ours))] if each.columns else each.values
            name = each.key if len(by_file) == 1 else "/".join(filter(None, (key, each.key)))
            sequences.append(replace(each, values=values, columns=first.columns, key=name))
    return sequences


def _fit(sequences: list[Series], arguments: dict[str, Any]) -> Fitted:
    import numpy as np

    from tracker.inference.fit import fit

    first, values = sequences[0], np.concatenate([each.values for each in sequences])
    times = None if first.times is None else np.concatenate([each.times_or_steps(1.0) for each in sequences])
    keys = np.repeat(np.arange(len(sequences)), list(map(len, sequences))) if len(sequences) > 1 else None
    table = dict(zip(first.columns, values.T, strict=True)) if first.columns else values
    labels = None if first.truth is None else np.concatenate([each.labels for each in sequences])
    return fit(table, times, keys=keys, labels=labels, **arguments)


def _column(fitted: FittedJointModel, regime: int, column: int) -> str:
    from tracker.telling.wording import number

    noise, wanders = fitted.volatility[regime][column], fitted.reversion and not fitted.reversion[column]
    level = "wanders" if wanders else number(fitted.levels[regime][column], noise, 2)
    size = f"{100 * noise:.2g}%" if fitted.proportional and fitted.proportional[column] else f"{noise:.2g}"
    return f"{fitted.columns[column]} {level} ± {size}"


def _levels(fitted: Fitted, regime: int, series: Series) -> str:
    from tracker.model.joint import JointModel
    from tracker.telling.wording import number, time_span

    if isinstance(fitted, JointModel):
        return ", ".join(_column(fitted, regime, column) for column in range(len(fitted.columns)))
    level = number(fitted.levels[regime], max(fitted.levels) - min(fitted.levels), 4)
    return f"level {level}, half-life {time_span(fitted.half_life[regime], series.clock)}"


def _describe(fitted: Fitted, sequences: list[Series]) -> None:
    """The file's times are bare numbers, which for calendar time are seconds."""
    from tracker.telling.wording import time_span

    spans = (each.times_or_steps(fitted.settings.dt) for each in sequences)
    longest_stay = 2 * sum(times.max() - times.min() for times in spans)
    for regime, stay in enumerate(fitted.mean_stay):
        staying = "not seen to end"
        if stay and stay < longest_stay:
            staying = f"mean stay {time_span(stay, sequences[0].clock)}"
        title = f"{regime} ({fitted.names[regime]})" if fitted.names and fitted.names[regime] else regime
        log.info("Regime %s: %s, %s.", title, _levels(fitted, regime, sequences[0]), staying)


def _smoothed_rows(fitted: Fitted, series: Series) -> Iterator[list[Any]]:
    from adapters.output.stamps import format_time

    smoothed, times = fitted.smooth(series.values, series.times), series.times_or_steps(fitted.settings.dt)
    offsets = [0] * len(times) if series.offsets is None else series.offsets.tolist()
    rows = zip(
        times.tolist(),
        offsets,
        series.values.reshape(len(times), -1).tolist(),
        smoothed.tolist(),
        strict=True,
    )
    for seq, (time, offset, values, p) in enumerate(rows):
        cells = (value if value == value else "" for value in values)
        yield [seq, format_time(time, series.clock, offset), *cells, p.index(max(p)), *p, "true"]


def _write_smoothed(fitted: Fitted, sequences: list[Series], path: str) -> None:
    """The columns' names say that they are hindsight, so that they cannot pass for `run`'s."""
    import csv

    values = [f"value.{name}" for name in sequences[0].columns or ()] or ["value"]
    names, keyed = [f"smoothed_p{regime}" for regime in range(len(fitted.levels))], len(sequences) > 1
    with open(path, "w", newline="") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(["seq", "time", *values, "smoothed_regime", *names, "uses_future"] + ["key"] * keyed)
        for series in sequences:
            writer.writerows(row + [series.key] * keyed for row in _smoothed_rows(fitted, series))
    log.info("%s holds smoothed probabilities. They use the future: do not backtest on them.", path)


@click.command("fit")
@click.argument("file", nargs=-1, type=WholeText())
@click.option("--label-col", "truth_col", metavar="COLUMN", help="Teach it one regime for each label here.")
@click.option("--names", metavar="A,B,...", help="Name the regimes of a fit without labels, in their order.")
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
def command(
    file: tuple[str, ...], out: str | None, smoothed: str | None, plot: str | None, **params: Any
) -> None:
    """Fit a model to all of each FILE, or of a prometheus:// URL, by EM, and print it as JSON.

    One model is fitted to all the files, and with --key-col to all the keys. With --joint or --label-col, it
    covers several columns.
    """
    from tracker.inference.fit import FittedModel

    out = None if out == "-" else out
    files = file or ("-",)
    for path in files:
        refuse_overwriting({"the input": path}, {"--out": out, "--smoothed": smoothed, "--plot": plot})
    if plot and params["truth_col"] is not None:
        raise click.UsageError("--plot draws EM's search, and labels need none: leave out --plot.")
    if params["names"] is not None:
        params["names"] = [name.strip() for name in params["names"].split(",")]
    arguments, transform = tracker_arguments(params), params["transform"]
    sequences = _sequences(files, params)
    if plot and sequences[0].columns:
        raise click.UsageError("--plot draws a single series' parameters: leave out --plot or --joint.")
    fitted = _fit(sequences, arguments | params)
    text = json.dumps(json.loads(fitted.model_dump_json()) | {"transform": transform}, indent=2)
    if out:
        Path(out).write_text(text + "\n")
    else:
        click.echo(text)
    _describe(fitted, sequences)
    if fitted.taught and log.isEnabledFor(logging.INFO):
        from tracker.backtest.lessons import tell_apart

        for sentence in tell_apart(fitted, sequences, lambda some: _fit(some, arguments | params)):
            log.info("%s", sentence)
    if not fitted.converged:
        remedy = "Raise --max-iter" + ("." if fitted.settings.rho == "auto" else ", or use --rho auto.")
        log.warning("The fit had not converged after %d iterations. %s", fitted.iterations, remedy)
    if smoothed:
        _write_smoothed(fitted, sequences, smoothed)
    if plot and isinstance(fitted, FittedModel):
        from tracker.backtest.iterations import write_iteration_plot

        write_iteration_plot(fitted, plot)
