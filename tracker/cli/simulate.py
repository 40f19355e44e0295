"""`tracker simulate`."""

import csv
import sys
from typing import Any

import click
from click.core import ParameterSource

from tracker.cli.tracker_options import load_model
from tracker.model.families import FAMILIES

_ROWS_AT_ONCE = 10_000
_STABILITY = 1.5


def _with_noise(source: Any, noise: str | None, stability: float | None) -> Any:
    from tracker.model.joint import JointModel
    from tracker.model.parameters import as_model, paper_model

    # A configuration's `noise` says what `fit` and `run` assume, and must not change the data as well.
    if click.get_current_context().get_parameter_source("noise") != ParameterSource.COMMANDLINE:
        noise = None
    if stability and noise not in (None, "stable"):
        raise click.UsageError(f"--stability is the index of stable noise: leave out --noise {noise}.")
    if not (noise or stability):
        return source
    model = paper_model() if source is None else as_model(source)
    if isinstance(model, JointModel):
        raise click.UsageError("A joint model's noise is set by its tail: leave out --noise and --stability.")
    changes = {"noise": noise or "stable", "stability": stability or model.stability or _STABILITY}
    return model.model_dump() | changes


@click.command("simulate")
@click.option("--ticks", type=click.IntRange(1), default=10_000, show_default=True, help="How many rows.")
@click.option(
    "--seed", type=click.IntRange(0), default=0, show_default=True, help="The same seed, the same rows."
)
@click.option("--model", metavar="FILE", help="Simulate this model (JSON), not the paper's setting.")
@click.option(
    "--dt", type=click.FloatRange(0, min_open=True), help="The time step [a fitted model's own, or 0.1]."
)
@click.option("--uneven", is_flag=True, help="Draw exponential steps whose mean is --dt.")
@click.option("--substeps", type=click.IntRange(1), default=10, show_default=True, help="Euler steps a tick.")
@click.option(
    "--noise",
    type=click.Choice(list(FAMILIES)),
    help="Draw this noise, not the model's. Read from the command line only.",
)
@click.option(
    "--stability",
    type=click.FloatRange(0.5, 2),
    help=f"The index of stable noise [the model's, or {_STABILITY}].",
)
def command(
    ticks: int, model: str | None, noise: str | None, stability: float | None, **options: Any
) -> None:
    """Print a simulated series as CSV: time, value (or a joint model's columns) and the true regime."""
    from tracker.model.parameters import as_model
    from tracker.model.simulation import simulate

    source = _with_noise(load_model(model) if model else None, noise, stability)
    path = simulate(ticks, model=source, **options)
    names = getattr(source and as_model(source), "columns", ["value"])
    columns, writer = (
        [path.times, *path.values.reshape(ticks, -1).T, path.regimes],
        csv.writer(sys.stdout, lineterminator="\n"),
    )
    writer.writerow(
        ["time", *(name if isinstance(name, str) else f"value{name}" for name in names), "regime"]
    )
    for start in range(0, ticks, _ROWS_AT_ONCE):
        writer.writerows(
            zip(*(column[start : start + _ROWS_AT_ONCE].tolist() for column in columns), strict=True)
        )
