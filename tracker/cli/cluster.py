"""`tracker cluster`: one worker of a group that shares a Kafka topic."""

from __future__ import annotations

from typing import Any

import click

from tracker.cli.input_options import input_options, read_options
from tracker.cli.tracker_options import tracker_arguments, tracker_options


@click.command("cluster")
@click.argument("source", metavar="kafka://HOST:PORT/TOPIC")
@click.option("--out", metavar="URL", required=True, help="The queue that the records go to.")
@click.option(
    "--emit",
    type=click.Choice(["ticks", "events", "alerts"]),
    default="ticks",
    help="What is written [ticks].",
)
@click.option(
    "--format", type=click.Choice(["jsonl", "csv"]), default="jsonl", help="How it is written [jsonl]."
)
@click.option(
    "--state",
    type=click.Path(file_okay=False),
    metavar="DIR",
    help="Keep this worker's copy of the state here, for a quicker restart [a temporary folder].",
)
@click.option("--rejects", type=click.Path(dir_okay=False), help="Append refused messages to this file.")
@click.option(
    "--live-keys",
    type=click.IntRange(1),
    default=10_000,
    metavar="N",
    help="Trackers kept in memory; the others wait on disk [10000].",
)
@input_options
@tracker_options
def command(source: str, out: str, **params: Any) -> None:
    """Run one worker of a group that shares a Kafka topic.

    Start the same command again, anywhere, and Kafka spreads the topic's partitions over the workers.
    Each message's Kafka key must be the key of its series.
    """
    from adapters.queues import is_queue_url

    if not source.lower().startswith(("kafka://", "kafkas://")):
        raise click.UsageError("The source must be a Kafka topic. `tracker run` reads everything else.")
    if not is_queue_url(out):
        raise click.UsageError(
            "--out must be a queue URL that all workers share, as kafka://HOST:PORT/TOPIC."
        )
    options, arguments = read_options(params), tracker_arguments(params)
    if options.every or options.sort:
        raise click.UsageError(
            "A cluster answers each message, so it has no --every or --sort. Use `tracker run`."
        )

    from tracker.cluster.joining import join

    join(
        source,
        out,
        options,
        arguments,
        record_format=params["format"],
        emit=params["emit"],
        folder=params["state"],
        rejects_path=params["rejects"],
        live_keys=params["live_keys"],
    )
