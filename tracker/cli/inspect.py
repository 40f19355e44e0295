"""`tracker inspect`: how a data file will be read, or what a model or a state folder holds."""

from __future__ import annotations

import json
import logging
import os
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from tracker.cli.input_options import input_options, read_options

if TYPE_CHECKING:
    from tracker.model.joint import JointModel
    from tracker.model.parameters import Model

_LARGEST_MODEL = 1 << 22
_TABLES = ("levels", "volatility", "correlation")


@click.command("inspect")
@click.argument("path")
@input_options
@click.option("--json", "as_json", is_flag=True, help="Print the same facts as one JSON object.")
def command(path: str, as_json: bool, **params: Any) -> None:
    """Say how a data file (- for stdin) will be read, or what a model file or a --state folder holds.

    A data file is read to its end, just as `tracker run` would with the same options.
    """
    options = read_options(params)
    if os.path.isdir(path):
        from tracker.service.checkpoint import describe

        facts = {"kind": "state", **describe(path)}
    elif (document := _model_document(path)) is not None:
        facts = {"kind": "model", **_describe_model(document)}
    else:
        from adapters.survey import survey

        log = logging.getLogger("adapters")
        log.addFilter(_not_repeated)
        try:
            facts = {"kind": "data", **survey(path, options)}
        finally:
            log.removeFilter(_not_repeated)
    if facts["kind"] == "model" and "columns" in facts and not as_json:  # its tables would fill the screen
        facts = {name: _rounded(value) for name, value in facts.items() if name not in _TABLES}
    click.echo(json.dumps(facts) if as_json else "\n".join(_lines(facts)))
    if facts.get("ticks") == 0:
        raise click.ClickException(f"{path} holds no valid tick.")


def _not_repeated(record: logging.LogRecord) -> bool:
    """What the reader says of its choices is in the report."""
    return record.levelno > logging.INFO


def _model_document(path: str) -> dict[str, Any] | None:
    if path == "-" or not os.path.isfile(path) or os.path.getsize(path) > _LARGEST_MODEL:
        return None
    with suppress(ValueError, RecursionError):
        document = json.loads(Path(path).read_bytes())
        if isinstance(document, dict) and document.keys() & {"levels", "generator"}:
            return document
    return None


def _describe_model(document: dict[str, Any]) -> dict[str, Any]:
    from tracker.model.parameters import Model, as_model

    model = as_model(document)
    of_fit = ("stderr", "converged", "iterations", "log_likelihood", "settings")
    return {
        "regimes": len(model.levels),
        "by_regime": [_describe_regime(model, regime) for regime in range(len(model.levels))],
        **model.model_dump(exclude_none=True),
        **({"half_life": model.half_life} if isinstance(model, Model) else {}),
        "mean_stay": model.mean_stay,
        **{name: document[name] for name in of_fit if name in document},
    }


def _describe_regime(model: Model | JointModel, regime: int) -> dict[str, Any]:
    """What sets it apart, with the shared noise and its own multiple of that put together."""
    from tracker.model.joint import JointModel

    if isinstance(model, JointModel):
        tables, names = {"level": model.levels, "volatility": model.volatility}, list(map(str, model.columns))
        return {"regime": regime} | {
            key: dict(zip(names, rows[regime], strict=True)) for key, rows in tables.items()
        }
    level = {} if model.wanders else {"level": model.levels[regime]}
    slope = {"slope": model.slopes[regime]} if model.slopes else {}
    return {"regime": regime, **level, "scale": model.per_regime("scale")[regime], **slope}


def _rounded(value: Any) -> Any:
    if isinstance(value, dict):
        return {name: _rounded(item) for name, item in value.items()}
    if isinstance(value, list):
        return list(map(_rounded, value))
    return float(f"{value:.5g}") if isinstance(value, float) else value


def _lines(facts: dict[str, Any], indent: str = "") -> Iterator[str]:
    width = max(map(len, facts)) + 2
    for name, value in facts.items():
        title = indent + name.replace("_", " ").ljust(width)
        if isinstance(value, list) and value and all(isinstance(item, dict) for item in value):
            yield title.rstrip()
            yield from (f"{indent}  {_text(item)}" for item in value)
        elif isinstance(value, dict) and len(_text(value)) > 80:
            yield title.rstrip()
            yield from _lines(value, indent + "  ")
        elif value not in ([], {}):
            yield title + _text(value)


def _text(value: Any) -> str:
    if isinstance(value, dict):
        return ", ".join(f"{name} {_text(item)}" for name, item in value.items())
    if isinstance(value, list):
        return "[" + ", ".join(map(_text, value)) + "]"
    if isinstance(value, float):
        return f"{value:.15g}"
    text = "none" if value is None else str(value)
    return text if text.isprintable() else ascii(text)
