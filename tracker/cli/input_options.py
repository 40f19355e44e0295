"""The options that say how input is read."""

from __future__ import annotations

import csv
import logging
import shlex
from collections.abc import Callable
from dataclasses import fields
from typing import Any, TypeVar

import click
from click.core import ParameterSource

from adapters.contracts import AdapterError
from adapters.decoding.options import (
    ALIGNMENTS,
    ALL_VALUES,
    DATE_ORDERS,
    DECIMAL_MARKS,
    MOST_JOINT,
    TRANSFORMS,
    ReadOptions,
)
from tracker.cli.tracker_options import joint_model_columns

log = logging.getLogger("tracker")

Command = TypeVar("Command", bound=Callable[..., Any])

SEPARATOR_WORDS = {"tab": "\t", "\\t": "\t", "space": " "}
_STRONGEST_FIRST = (ParameterSource.COMMANDLINE, ParameterSource.ENVIRONMENT, ParameterSource.DEFAULT_MAP)


class WholeText(click.types.StringParamType):
    """Click would split a repeatable parameter's variable at spaces, which a heading or a path may have."""

    def split_envvar_value(self, rv: str) -> list[str]:
        return [rv]


def _last_value_col(context: click.Context, option: click.Parameter, given: tuple[str, ...]) -> str | None:
    if len(set(given)) > 1:
        log.warning(
            "--value-col is repeated, and only the last, %r, counts. To track each, give --value-cols %s.",
            given[-1],
            shlex.quote(",".join(given)),
        )
    return given[-1] if given else None


def _split_value_cols(
    context: click.Context, option: click.Parameter, given: tuple[str, ...]
) -> tuple[str, ...]:
    try:
        names = [
            name.strip() for text in given for name in next(csv.reader([text], skipinitialspace=True)) or [""]
        ]
    except csv.Error:
        names = [""]
    if not all(names):
        raise click.BadParameter(
            "give names or 0-based positions between commas, as in flow,pressure, or all."
        )
    return tuple(names)


def _step(context: click.Context, option: click.Parameter, given: str | None) -> int | str | None:
    if given is None:
        return None
    from tracker.service.every import as_step

    try:
        return as_step(given)
    except ValueError as error:
        raise click.BadParameter(f"{error}.") from None


def _drop_weaker_choice(given: dict[str, Any], context: click.Context) -> None:
    """A flag for one column overrides a variable or the config for several, and the other way round."""
    for rival in ("value_cols", "joint"):
        if given.get("value_col") is None or not given.get(rival):
            continue
        one, several = (_STRONGEST_FIRST.index(context.get_parameter_source(n)) for n in ("value_col", rival))
        if one != several:
            del given["value_col" if one > several else rival]


def _follow_joint_model(given: dict[str, Any], path: str | None) -> None:
    """It implies --joint and its own columns, unless it knows those only by their order."""
    columns = joint_model_columns(path) if path else None
    if columns is None:
        if path and given.get("joint"):
            raise click.UsageError(
                f"{path} is the model of a single series. Leave out --joint, or fit a model with --joint."
            )
        return
    if given.get("value_col") is not None:
        raise click.UsageError(f"{path} is a joint model of several columns. Leave out --value-col.")
    given["joint"] = True
    if given.get("value_cols", ()) in ((), ALL_VALUES) and all(isinstance(name, str) for name in columns):
        given["value_cols"] = tuple(columns)
        log.info("%s is a joint model, so its columns are read as the --value-cols", path)


def input_options(command: Command) -> Command:
    options = [
        click.option(
            "--time-col",
            metavar="COLUMN",
            help="The time: a name, a 0-based position or a JSON path. A+B joins a date and a time; "
            "'none' steps by --dt.  [default: detected]",
        ),
        click.option(
            "--value-col",
            metavar="COLUMN",
            type=WholeText(),
            multiple=True,
            callback=_last_value_col,
            help="The value to track; part of a heading will do.  [default: detected]",
        ),
        click.option(
            "--value-cols",
            metavar="A,B,...|all",
            type=WholeText(),
            multiple=True,
            callback=_split_value_cols,
            help="Track each of these columns on its own, with its name as the key.",
        ),
        click.option(
            "--joint",
            is_flag=True,
            help=f"Track the --value-cols together, as one regime. Alone it means all; {MOST_JOINT} at most.",
        ),
        click.option(
            "--key-col",
            metavar="COLUMN",
            help="Track each key in this column on its own. On a queue, @key is the message's key.",
        ),
        click.option(
            "--where",
            metavar="FIELD=VALUE",
            multiple=True,
            help="Read only the rows that match. Repeat it for more fields, or for more values of one.",
        ),
        click.option(
            "--transform",
            type=click.Choice(TRANSFORMS),
            help="Track the logarithm, the differences, the log returns, or a counter's rate.",
        ),
        click.option(
            "--every",
            metavar="DURATION",
            callback=_step,
            help="One tick a step, as in 10s: the mean of its rows, or the last value held.",
        ),
        click.option("--sort", is_flag=True, help="Put a file's rows in order of time."),
        click.option(
            "--timezone", metavar="ZONE", help="The zone of times without an offset, as Europe/Berlin."
        ),
        click.option(
            "--time-format",
            metavar="FORMAT",
            help="number; s, ms, us or ns since 1970; excel or excel1904; or a strptime pattern.  "
            "[default: detected]",
        ),
        click.option(
            "--date-order", type=click.Choice(DATE_ORDERS), help="How to read 01/02/03.  [default: detected]"
        ),
        click.option(
            "--decimal", type=click.Choice(DECIMAL_MARKS), help="The decimal mark.  [default: detected]"
        ),
        click.option(
            "--separator",
            metavar="CHAR",
            help="Between fields: a character, tab or space.  [default: detected]",
        ),
        click.option("--encoding", metavar="NAME", help="A code page such as cp1251.  [default: detected]"),
        click.option(
            "--match",
            metavar="REGEX",
            help="Read any text: named groups are the columns, as in 'took (?P<value>[0-9.]+)'.",
        ),
        click.option(
            "--align",
            type=click.Choice(ALIGNMENTS),
            help="The end at which a header lines up with rows of another length.  [default: detected]",
        ),
        click.option("--sheet", metavar="NAME", help="The sheet of a workbook.  [default: detected]"),
        click.option("--table", metavar="PATH", help="The table in a JSON document.  [default: detected]"),
    ]
    for option in reversed(options):
        command = option(command)
    return command


def read_options(params: dict[str, Any]) -> ReadOptions:
    """Pop the reading options out of click's `params`, with `truth_col` where the command has it."""
    given = {field.name: params.pop(field.name) for field in fields(ReadOptions) if field.name in params}
    if given.get("separator") in SEPARATOR_WORDS:
        given["separator"] = SEPARATOR_WORDS[given["separator"]]
    context = click.get_current_context()
    _drop_weaker_choice(given, context)
    _follow_joint_model(given, context.params.get("model"))
    if given.get("transform") == "rate":
        given["rate_step"] = context.params.get("dt")
    try:
        return ReadOptions(**given)
    except AdapterError as error:
        raise click.UsageError(str(error)) from None
