"""What a model keeps of the labelled rows that it was taught on, and how labels are read."""

from typing import Annotated, Any

import numpy as np
from numpy.typing import NDArray
from pydantic import BaseModel, ConfigDict, Field

from tracker.model.checking import MOST_REGIMES

MOST_TAUGHT = MOST_REGIMES - 1  # one id is kept for rows that are unlike them all


class Lesson(BaseModel):
    """A single series counts as one column here."""

    model_config = ConfigDict(frozen=True, allow_inf_nan=False, defer_build=True)

    low: list[list[float]]  # (regimes, columns): the range that each state keeps to
    high: list[list[float]]
    drift: list[Annotated[float, Field(ge=0)]]  # widens a column in every state, so that it counts for less

    def check(self, names: list[str | None] | None, noise: Any, columns: int) -> None:
        """Against the rest of its model, whose `noise` is a scale or a volatility."""
        if not names or None in names or len(names) > MOST_TAUGHT:
            raise ValueError(f"a taught model needs a name for each level, and has at most {MOST_TAUGHT}")
        sizes = {len(row) for row in (*self.low, *self.high, self.drift)}
        if sizes != {columns} or not len(self.low) == len(self.high) == len(names):
            raise ValueError(f"taught needs low and high of {len(names)} by {columns}, and {columns} drifts")
        if not np.less(self.low, self.high).all() or not np.all(noise):
            raise ValueError("in a taught model each low must be below its high, and each volatility above 0")


def encode_labels(labels: Any) -> tuple[NDArray[np.int64], tuple[str, ...]]:
    """Labels of any type as indices into their sorted names, and -1 for a missing one."""
    labels = labels.tolist() if hasattr(labels, "tolist") else list(labels)
    name_of = {label: _label_name(label) for label in set(labels)}
    names = sorted(set(name_of.values()) - {""})
    code_of = {name: code for code, name in enumerate(names)}
    return np.array([code_of.get(name_of[label], -1) for label in labels], dtype=np.int64), tuple(names)


def _label_name(label: Any) -> str:
    text = "" if label is None else str(label).strip()
    if text.lower() in ("nan", "null", "n/a", "<na>"):
        return ""
    whole, point, decimals = text.partition(".")
    is_whole_number = point and whole.lstrip("-").isdigit() and not decimals.strip("0")
    return whole if is_whole_number else text  # 1 and 1.0 are one label
