"""What a checkpoint must agree with before a run goes on from it."""

from __future__ import annotations

import json
from dataclasses import asdict
from typing import Any

from adapters.decoding.options import ReadOptions
from tracker.service.checkpoint import Checkpoint, StateError
from tracker.service.keyed import Trackers


def fingerprint(trackers: Trackers, reading: ReadOptions, *, drop_late: bool) -> dict[str, Any]:
    """Every choice that shapes the records, as a checkpoint's JSON holds it."""
    model = trackers.model and trackers.model.model_dump()
    choices = trackers.settings.model_dump() | asdict(reading) | {"model": model, "drop_late": drop_late}
    return dict(json.loads(json.dumps(choices)))


def refuse_changes(checkpoint: Checkpoint, section: str, now: dict[str, Any]) -> None:
    """A name that the checkpoint lacks is an option newer than it, and no change."""
    then = checkpoint.header[section]
    changes = [
        "--model differs"
        if name == "model"
        else f"--{name.replace('_', '-')} was {_shown(then[name])}, not {_shown(value)}"
        for name, value in now.items()
        if then.get(name, value) != value
    ]
    if changes:
        raise StateError(
            f"The state in {checkpoint.path.parent} was saved with other settings: {'; '.join(changes)}. "
            "Run with the settings as they were, or name a new --state folder. The state is unchanged."
        )


def _shown(value: Any) -> str:
    return "unset" if value is None or value == [] else json.dumps(value)
