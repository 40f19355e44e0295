"""`tracker simulate`."""

import sys

import click

from tracker.cli.tracker_options import load_model

_ROWS_AT_ONCE = 10_000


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
def command(ticks: int, seed: int, model: str | None, dt: float | None, uneven: bool, substeps: int) -> None:
    """Print a simulated series as CSV: time, value and the true regime."""
    from tracker.model.simulation import simulate

    source = load_model(model) if model else None
    path = simulate(ticks, seed=seed, model=source, dt=dt, uneven=uneven, substeps=substeps)
    sys.stdout.write("time,value,regime\n")
    for start in range(0, ticks, _ROWS_AT_ONCE):
        rows = zip(*(column[start : start + _ROWS_AT_ONCE].tolist() for column in path), strict=True)
        sys.stdout.write("".join(f"{time!r},{value!r},{regime}\n" for time, value, regime in rows))
