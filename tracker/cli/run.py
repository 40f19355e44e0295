"""`tracker run`."""

import logging
import math
import os
import sys
from dataclasses import fields
from typing import Any

import click
from click.core import ParameterSource

from adapters.prometheus import check_prometheus_urls, is_prometheus_url
from adapters.queues.address import parse
from adapters.queues.loops import refuse_loop
from tracker.cli.input_options import WholeText, input_options, read_options
from tracker.cli.paths import refuse_overwriting
from tracker.cli.tracker_options import tracker_arguments, tracker_options
from tracker.cli.watch_options import Duration, open_observers, refuse_limits_without_receiver, watch_options
from tracker.service.garbage import loading
from tracker.service.signals import stop_on_signals

log = logging.getLogger("tracker")

_OTHER_FORMATS = {
    *(".parquet", ".pq", ".arrow", ".feather", ".avro", ".orc", ".h5", ".npy", ".pkl", ".db", ".sqlite"),
    *(".xlsx", ".xls", ".ods", ".tsv", ".xml", ".html", ".gz", ".bz2", ".xz", ".zst", ".zip"),
}


def _settle_output(params: dict[str, Any]) -> None:
    """On a terminal, a run that asks for no records gets the view for people."""
    asked = params["out"] or params["format"] or params["emit"]
    params["out"] = params["out"] or ("-" if asked or not sys.stdout.isatty() else None)
    params["emit"] = params["emit"] or "ticks"
    suffix = "" if "://" in (params["out"] or "") else os.path.splitext(params["out"] or "")[1].lower()
    if suffix in _OTHER_FORMATS:
        raise click.UsageError(
            f"--out cannot be a {suffix} file: records are written as JSON lines (.jsonl) or CSV (.csv). "
            "Name one of those, and convert or compress it afterwards."
        )
    params["format"] = params["format"] or ("csv" if suffix == ".csv" else "jsonl")


def _refuse_checkpoints_without_state(context: click.Context) -> None:
    for name in () if context.params["state"] else ("checkpoint_every", "checkpoint_interval"):
        if context.get_parameter_source(name) is ParameterSource.COMMANDLINE:
            raise click.UsageError(
                f"--{name.replace('_', '-')} needs --state DIR, the folder that checkpoints are written to."
            )


def _check_urls(source: str, out: str | None) -> None:
    """Before anything is opened or created."""
    check_prometheus_urls([source])
    is_queue = "://" in source and not os.path.exists(source) and not is_prometheus_url(source)
    reads = parse(source, "source") if is_queue else None
    writes = parse(out, "sink") if out and "://" in out else None
    if reads and writes:
        refuse_loop(reads, writes)


@click.command("run")
@click.argument("source", nargs=-1, type=WholeText())
@click.option(
    "--emit",
    type=click.Choice(["ticks", "events", "alerts"]),
    help="Every tick, only events, or only the starts and ends of alerts [ticks].",
)
@click.option("--format", type=click.Choice(["jsonl", "csv"]), help="Of the records [jsonl; csv for a .csv].")
@click.option("--out", metavar="PATH|URL", help="Write records to a file or a queue, not to stdout.")
@input_options
@click.option("--rejects", metavar="FILE", help="Keep malformed rows here.")
@click.option("--strict", is_flag=True, help="Stop at the first malformed row.")
@click.option("--drop-late", is_flag=True, help="Leave out a tick stamped before an earlier one of its key.")
@click.option(
    "--max-keys", type=click.IntRange(1), default=10_000, metavar="N", help="The most keys [10000]."
)
@click.option("--follow", is_flag=True, help="Keep reading as the file grows or is rotated.")
@click.option(
    "--speed",
    type=click.FloatRange(0, min_open=True),
    metavar="TIMES",
    help="Replay by the timestamps, this many times as fast.",
)
@tracker_options
@click.option("--state", type=click.Path(file_okay=False), help="Checkpoint here, and resume from here.")
@click.option(
    "--checkpoint-every",
    type=click.IntRange(1),
    default=100_000,
    metavar="TICKS",
    help="Checkpoint after this many ticks [100000].",
)
@click.option("--checkpoint-interval", type=Duration(), default="5s", help="And at least this often [5s].")
@watch_options
@click.pass_context
def command(context: click.Context, /, **params: Any) -> None:
    """Track SOURCE tick by tick: a file, - for stdin (the default), or a URL.

    Several files are merged in order of time, each with its name as the key.

    \b
    Queues:  kafka://HOST:PORT/TOPIC    redis://HOST:PORT/DB?stream=NAME
             nats://HOST:PORT/SUBJECT   mqtt://HOST:PORT/TOPIC
             amqp://HOST:PORT/VHOST?queue=NAME
    Metrics: prometheus://HOST:PORT/?query=EXPR&step=1m&since=14d
    """
    if params["speed"] is not None and math.isnan(params["speed"]):
        raise click.BadParameter("it must be a positive number.", param_hint="--speed")
    _refuse_checkpoints_without_state(context)
    refuse_limits_without_receiver(context)
    _settle_output(params)
    params["source"], *others = params["source"] or ("-",)
    params["more_files"] = tuple(others)
    inputs = {
        **{f"the input {path}": path for path in others},
        "the input": params["source"],
        "the model": params["model"],
        "the config": context.meta.get("config"),
    }
    refuse_overwriting(inputs, {"--out": params["out"], "--rejects": params["rejects"]})
    _check_urls(params["source"], params["out"])
    if params["source"] == params["out"] != "-":
        raise click.UsageError("--out is the input, so the records would be read as ticks. Name another.")
    if params["source"] == "-" and sys.stdin is not None and sys.stdin.isatty():
        log.info(
            "Reading the keyboard: type a number a line, and Ctrl-D to end. For a file: tracker run FILE"
        )

    with stop_on_signals() as stopping:  # before the slow imports, so that an early stop is clean too
        with loading():
            from tracker.service.keyed import Trackers
            from tracker.service.running import Plan, run

        plan = Plan(**{field.name: params.pop(field.name) for field in fields(Plan)})
        reading = read_options(params)
        trackers = Trackers(tracker_arguments(params), params["max_keys"])
        view, dt = plan.out is None, trackers.settings.dt
        run(
            plan,
            reading,
            trackers,
            lambda title: open_observers(
                params,
                title=title,
                terminal_view=view,
                dt=dt,
                column=reading.value_col,
                taught=bool(trackers.model and trackers.model.taught),
            ),
            stopping,
        )
