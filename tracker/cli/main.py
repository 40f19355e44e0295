"""The `tracker` command: loads a subcommand on demand and gives it the options and manners they all share."""

from __future__ import annotations

import atexit
import gc
import logging
import os
import sys
from contextlib import suppress
from copy import copy
from importlib import import_module
from typing import Any

import click

from adapters.contracts import AdapterError, UsageFault
from tracker import __version__
from tracker.cli import config, logs
from tracker.cli.help import GroupedCommand

log = logging.getLogger("tracker")

# Summaries stand here so that `tracker --help` imports no command.
_COMMANDS = {
    "run": "Track a file, stdin or a queue, tick by tick.",
    "segment": "Say when a file changed, with hindsight.",
    "fit": "Fit a model to a whole file and print it as JSON.",
    "simulate": "Print a simulated series as CSV.",
    "backtest": "Replay files through the tracker and score the result.",
    "inspect": "Say how a file will be read, or what a model or state holds.",
    "cluster": "Run one worker of a group that shares a Kafka topic.",
}


def _remember(context: click.Context, parameter: click.Parameter, value: Any) -> None:
    context.meta[str(parameter.name)] = value
    logs.configure(context.meta.get("log_format", "text"), quiet=context.meta.get("quiet", False))


def _shared_options() -> list[click.Parameter]:
    # Eager, so that they govern how a fault in any other option is reported. Commands find them in `meta`.
    early: dict[str, Any] = {"is_eager": True, "expose_value": False}
    return [
        click.Option(
            ["--config"],
            type=click.Path(exists=True, dir_okay=False),
            callback=config.load,
            help="Read options from this TOML file. Flags win, then TRACKER_* variables, then the file.",
            **early,
        ),
        click.Option(
            ["--log-format"],
            type=click.Choice(["text", "json"]),
            default="text",
            callback=_remember,
            help="How messages on stderr are written.  [default: text]",
            **early,
        ),
        click.Option(
            ["--quiet", "-q"], is_flag=True, callback=_remember, help="Log only warnings and errors.", **early
        ),
        click.Option(
            ["--traceback"], is_flag=True, callback=_remember, help="Show where an error arose.", **early
        ),
    ]


class _Tracker(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(_COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in _COMMANDS:
            return None
        plain: click.Command = import_module(f"tracker.cli.{cmd_name}").command
        params = [*map(copy, plain.params), *_shared_options()]
        command = GroupedCommand(
            cmd_name, plain.context_settings, plain.callback, params, plain.help, plain.epilog
        )
        config.read_from_environment(command)
        return command

    def resolve_command(
        self, ctx: click.Context, args: list[str]
    ) -> tuple[str | None, click.Command | None, list[str]]:
        name = args[0]
        if name not in _COMMANDS and not name.startswith("-") and not ctx.resilient_parsing:
            from difflib import get_close_matches

            meant = [f"run {name}"] if os.path.isfile(name) else get_close_matches(name, _COMMANDS, n=1)
            ctx.fail(f"No such command {name!r}." + (f" Did you mean 'tracker {meant[0]}'?" if meant else ""))
        return super().resolve_command(ctx, args)

    def format_commands(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        with formatter.section("Commands"):
            formatter.write_dl(list(_COMMANDS.items()))

    def invoke(self, ctx: click.Context) -> Any:
        logs.configure("text", quiet=False)
        try:
            result = super().invoke(ctx)
            sys.stdout.flush()
            return result
        except click.exceptions.Exit:
            raise
        except BrokenPipeError:  # the reader has seen enough, as `head` does
            code = 0
        except click.ClickException as error:
            if isinstance(error, click.UsageError) and ctx.meta.get("log_format") != "json":
                vars(error)["message"] = logs.without_credentials(error.message)
                raise
            log.error("%s", error.format_message(), exc_info=ctx.meta.get("traceback"))
            code = error.exit_code
        except (Exception, KeyboardInterrupt) as error:
            log.error("%s", _explain(error), exc_info=ctx.meta.get("traceback"))
            code = 2 if isinstance(error, UsageFault) else 1
        _settle_stdout()
        ctx.exit(code)


def _explain(error: BaseException) -> str:
    if isinstance(error, KeyboardInterrupt | click.Abort):
        return "Interrupted."
    if isinstance(error, AdapterError | ValueError):
        return str(error)
    if isinstance(error, OSError) and error.strerror:
        return f"{error.filename}: {error.strerror}." if error.filename else f"{error.strerror}."
    if isinstance(error, MemoryError):
        return "Out of memory. Use fewer keys or a smaller --window."
    return f"Unexpected {type(error).__name__}: {error}. This is a bug; --traceback shows where it arose."


def _settle_stdout() -> None:
    """Drop what cannot be written, or Python would complain of it again on the way out."""
    try:
        sys.stdout.flush()
    except OSError:
        with suppress(OSError):
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


@click.group("tracker", cls=_Tracker, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(__version__, message="regime-tracker %(version)s")
def main() -> None:
    """Say, tick by tick, which regime a stream of numbers is in.

    \b
    Try:  tracker simulate --ticks 20000 | tracker run
    """
    atexit.register(gc.freeze)  # the collector's last passes over Numba's objects would delay the exit
