"""What a checkpoint must agree with before a run goes on from it."""

from __future__ import annotations

import json
import logging
from dataclasses import asdict
from typing import Any

from adapters.contracts import Position
from adapters.decoding.options import ReadOptions
from adapters.output.files import File
from adapters.output.streams import Stream
from adapters.queues.address import is_queue_url, parse
from tracker.model.joint import JointModel
from tracker.model.parameters import Model, as_model
from tracker.model.settings import Settings
from tracker.service.checkpoint import LEVEL_ONLY, Checkpoint, StateError
from tracker.service.keyed import Trackers
from tracker.service.observer import Observer

log = logging.getLogger("tracker")


def implied_settings(checkpoint: Checkpoint | None) -> dict[str, Any]:
    """Those that the state has without their flags. Later checkpoints hand them on."""
    if checkpoint is None or not checkpoint.header["keys"]:
        return {}
    header = checkpoint.header
    return dict(header.get("implied", {})) if "detect" in header["settings"] else LEVEL_ONLY


def keep_saved_names(checkpoint: Checkpoint | None, trackers: Trackers) -> None:
    """Names alone do not stop a resume. New ones cannot apply, as an id may have been handed out again."""
    saved = checkpoint.header["settings"].get("model") if checkpoint and checkpoint.header["keys"] else None
    if not saved or trackers.model is None or trackers.model.names == saved.get("names"):
        return
    trackers.name_regimes(saved.get("names"))
    if _model_fields(trackers.model) == _model_fields(as_model(saved)):
        log.warning(
            "The model's names are not those that the state began with, so the records go on %s. "
            "To use the model's names, name a new --state folder.",
            "with the earlier names" if saved.get("names") else "without names",
        )


def csv_layout(saved: dict[str, Any], out: Stream | None) -> dict[str, bool]:
    """CSV goes on in the columns that it began with, unless a new file brings a new header."""
    if not saved or saved["records"]["format"] != "csv" or (isinstance(out, File) and out.is_empty):
        return {"short_rows": False, "alert_cells": True}
    return {"short_rows": saved.get("short_rows", True), "alert_cells": saved.get("alert_cells", False)}


def fingerprint(trackers: Trackers, reading: ReadOptions, *, drop_late: bool) -> dict[str, Any]:
    """Every choice that shapes the records, as a checkpoint's JSON holds it."""
    model = trackers.model and _model_fields(trackers.model)
    choices = trackers.settings.model_dump() | asdict(reading) | {"model": model, "drop_late": drop_late}
    del choices["counts_gaps"], choices["other_files"], choices["bare_cells"]  # these are no flags
    return dict(json.loads(json.dumps(choices)))


def _model_fields(model: Model | JointModel) -> dict[str, Any]:
    return model.model_dump(exclude={"format_version"})


def _as_of_today(settings: dict[str, Any]) -> dict[str, Any]:
    """Saved settings, with what later releases added to them and to a model."""
    model = settings.get("model") and _model_fields(as_model(settings["model"]))
    defaults = json.loads(Settings().model_dump_json())
    return dict(
        defaults | LEVEL_ONLY | {"joint": False, "every": None, "sort": False} | settings | {"model": model}
    )


def binds(checkpoint: Checkpoint, settings: dict[str, Any], source: str) -> bool:
    """A run that found no tick, say for a wrong column or topic, must not bind the next to its choices."""
    header = checkpoint.header
    if header["keys"]:
        return True
    same_source = bool(starting_place(checkpoint, source)) or not (
        is_queue_url(source) or "queue" in header["position"]
    )
    return same_source and header["settings"] == settings


def starting_place(checkpoint: Checkpoint | None, source: str) -> Position:
    """Even a checkpoint that binds nothing knows where start=newest was, and which MQTT session has the
    messages that were not acknowledged."""
    place = checkpoint and checkpoint.header["position"].get("queue")
    if not place or not is_queue_url(source):
        return {}
    address = parse(source, "source")
    return (
        {"queue": place} if (place["transport"], place["name"]) == (address.transport, address.name) else {}
    )


def refuse_changes(checkpoint: Checkpoint, section: str, now: dict[str, Any]) -> None:
    """A name that the checkpoint lacks is an option newer than it, and no change."""
    then = checkpoint.header[section]
    if section == "settings":
        then = _as_of_today(then)
    if changes := differences(then, {name: value for name, value in now.items() if name in then}):
        raise StateError(
            f"The state in {checkpoint.path.parent} was saved with other settings: {'; '.join(changes)}. "
            "Run with the settings as they were, or name a new --state folder. The state is unchanged."
        )


def warn_of_another_output(saved: dict[str, Any], now: str) -> None:
    then = saved["out"]["path"] if saved["out"] else saved.get("output", now)
    if then != now:
        log.warning(
            "The last run wrote to %s, and this one writes to %s. Each will lack the other's records: "
            "the state moves on, and no record is written twice.",
            then,
            now,
        )


def resume_observers(observers: list[Observer], unsent: dict[str, Any], trackers: Trackers) -> None:
    alerts = trackers.open_alerts()
    for observer in observers:
        observer.resume(unsent, alerts)
    if unsent:
        log.warning(
            "The state held unsent messages for a receiver that this run lacks, and they are dropped. "
            "To keep messages across a restart, give the same --webhook and --notify options."
        )


def differences(then: dict[str, Any], now: dict[str, Any]) -> list[str]:
    """Each option of `now` that has changed, by its flag."""
    return [
        "--model differs"
        if name == "model"
        else f"--{name.replace('_', '-')} was {_shown(then.get(name))}, not {_shown(value)}"
        for name, value in now.items()
        if then.get(name) != value
    ]


def _shown(value: Any) -> str:
    return "unset" if value is None or value == [] else json.dumps(value)
