"""The options that set up a tracker or a fit."""

import logging
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

import click

from tracker.model.amounts import as_margin
from tracker.model.families import FAMILIES

if TYPE_CHECKING:
    from tracker.model.joint import JointModel
    from tracker.model.parameters import Model

Command = TypeVar("Command", bound=Callable[..., Any])


class NumberOrAuto(click.ParamType):
    name = "number|auto"

    def __init__(self, number: click.ParamType) -> None:
        self._number = number

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        return value if value == "auto" else self._number.convert(value, param, ctx)


class _MostRegimes(click.IntRange):
    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        if value == "auto":
            self.fail("this is only a cap, and regimes are found as they come: leave it out", param, ctx)
        return super().convert(value, param, ctx)


class _Margin(click.ParamType):
    name = "number"

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        try:
            return as_margin(value)
        except ValueError as error:
            self.fail(str(error), param, ctx)


_POSITIVE = click.FloatRange(0, min_open=True)
_SHARE = click.FloatRange(0, 1)

_ESTIMATION: dict[str, dict[str, Any]] = {
    "--model": {"metavar": "FILE", "help": "Start from this model (JSON)."},
    "--dt": {
        "type": _POSITIVE,
        "metavar": "STEP",
        "help": "The step where there is no time column [1, or a fitted model's own].",
    },
    "--detect": {
        "metavar": "LIST",
        "help": "What may set regimes apart, out of level,volatility,trend [all three].",
    },
    "--preset": {"type": click.Choice(["default", "paper"]), "help": "paper: the paper to the letter."},
    "--noise": {
        "type": click.Choice(list(FAMILIES)),
        "help": "The noise's family [nig].",
    },
    "--scale-per-regime": {"is_flag": True, "help": "Give each regime a scale of its own."},
    "--reversion-per-regime": {"is_flag": True, "help": "Give each regime a reversion of its own."},
    "--hold-generator/--estimate-generator": {"help": "Keep the model's switching rates, or estimate them."},
    "--level-weight": {
        "type": _SHARE,
        "metavar": "0..1",
        "help": "How strongly a regime must sit near its level [0.125].",
    },
    "--time-trust": {
        "type": NumberOrAuto(_SHARE),
        "metavar": "0..1|auto",
        "help": "How far uneven timestamps count: 0 takes ticks as evenly spaced [auto].",
    },
    "--m-step": {"type": click.Choice(["gradient", "newton"]), "help": "The M-step [gradient]."},
    "--rho": {"type": NumberOrAuto(_POSITIVE), "help": "The size of the gradient step [auto]."},
    "--stop": {
        "type": click.Choice(["gain", "objective", "relative", "absolute"]),
        "help": "What --tol bounds: the gain in nats, the relative change in H, or that in θ, or its size.",
    },
    "--tol": {"type": _POSITIVE, "metavar": "EPSILON", "help": "EM stops once the change is below this."},
    "--max-iter": {"type": click.IntRange(1), "metavar": "N", "help": "The most EM iterations in one fit."},
}

_TRACKING: dict[str, dict[str, Any]] = {
    "--regimes": {"type": _MostRegimes(1, 16), "metavar": "N", "help": "Keep at most N regimes [8]."},
    "--sensitivity": {
        "type": _SHARE,
        "metavar": "0..1",
        "help": "Higher reports sooner, with more false alarms [0.5].",
    },
    "--season": {
        "metavar": "DURATION|auto",
        "help": "A cycle to expect: 1d, 1w, or a count of ticks. --timezone follows daylight saving [none].",
    },
    "--min-stay": {
        "metavar": "DURATION",
        "help": "Ignore visits shorter than this: 30m, or a count of ticks.",
    },
    "--min-shift": {"metavar": "X|X%", "help": "Ignore changes of level smaller than this."},
    "--alert-margin": {
        "type": _Margin(),
        "metavar": "X",
        "help": "Alert this far beyond the usual range, in widths of that range [0.25].",
    },
    "--alert-on": {"type": click.Choice(["high", "low", "both"]), "help": "The side to alert on [both]."},
    "--window": {"type": click.IntRange(32), "metavar": "N", "help": "Ticks in the EM window [2000]."},
    "--refit-every": {
        "type": click.IntRange(0),
        "metavar": "N",
        "help": "Ticks between refits; 0 freezes the model [1000].",
    },
}


def _add(options: dict[str, dict[str, Any]], command: Command) -> Command:
    for flag, attributes in reversed(options.items()):
        command = click.option(flag, default=None, **attributes)(command)
    return command


def estimation_options(command: Command) -> Command:
    return _add(_ESTIMATION, command)


def tracker_options(command: Command) -> Command:
    return _add(_TRACKING | _ESTIMATION, command)


def _model_document(path: str) -> Any:
    """Read once, since it may be a pipe."""
    import json

    documents = click.get_current_context().meta.setdefault("models", {})
    if path not in documents:
        try:
            documents[path] = json.loads(Path(path).read_bytes())
        except OSError as error:
            raise ValueError(f"cannot read the model {path}: {error.strerror}") from None
        except (ValueError, RecursionError) as error:
            raise ValueError(f"the model {path} is not JSON ({error}); `tracker fit` writes one") from None
    return documents[path]


def joint_model_columns(path: str) -> list[Any] | None:
    """Names, or positions. None for the model of a single series."""
    from tracker.model.joint.parameters import is_joint

    fields = _model_document(path)
    if not (isinstance(fields, dict) and is_joint(fields)):
        return None
    columns = fields.get("columns")
    return columns if isinstance(columns, list) else list(range(len(fields["levels"][0])))


def load_model(path: str) -> "Model | JointModel":
    from tracker.model.checking import checked
    from tracker.model.joint import JointModel
    from tracker.model.parameters import Model

    fields, what = _model_document(path), f"model in {path}"
    model = checked(JointModel, fields, what) if joint_model_columns(path) else checked(Model, fields, what)
    options = click.get_current_context().params
    if "transform" in fields and "transform" in options and fields["transform"] != options["transform"]:
        logging.getLogger("tracker").warning(
            "%s was fitted %s, so its levels may not suit these values. Do the same here.",
            path,
            f"with --transform {fields['transform']}" if fields["transform"] else "without --transform",
        )
    return model


def tracker_arguments(params: dict[str, Any]) -> dict[str, Any]:
    """Take these options out of click's parameters, and return those given as keywords."""
    names = [flag.split("/")[0][2:].replace("-", "_") for flag in _TRACKING | _ESTIMATION]
    arguments = {name: value for name in names if (value := params.pop(name, None)) is not None}
    if "season" in arguments and (zone := click.get_current_context().params.get("timezone")):
        arguments["timezone"] = zone
    if "model" in arguments:
        arguments["model"] = load_model(arguments["model"])
    return arguments
