"""Snapshots of formats 1 and 2, which held no portraits. Format 2 kept a joint tracker's state apart."""

import math
from typing import Any

import numpy as np

from tracker.model.coordinates import LEAST_SHARE
from tracker.model.jit import Floats
from tracker.model.steps import LEVEL
from tracker.online.deciding.book import rank_rivals
from tracker.online.deciding.measuring import measure_book
from tracker.online.learning.floors import renew_floors
from tracker.online.state.ledger import Ledger
from tracker.online.state.record import VOLATILITY
from tracker.online.state.window import CONFIRMED, TIME

_BY_COLUMN = ("wanders", "least_value", "proportion", "least_shift", "resolution", "rounding", "finer_than")
_JOINT_NUMBERS = ("seq", "late", "last_time", "latest_time", "filled", "regime", "since", "last_birth")


def _floats(data: bytes) -> Floats:
    return np.frombuffer(data, "<f8")


def _packed(array: Any, kind: str = "<f8") -> bytes:
    return np.asarray(array).astype(kind).tobytes()


def restate(parts: dict[str, Any], ledger: Ledger) -> None:
    """Rewrites the decoded snapshot's state, window and extras in today's terms. Fields may be absent."""
    fields, extras = parts["state"], parts["extras"]
    fields |= {name: _packed([fields[name]]) for name in _BY_COLUMN if name in fields}
    if "season" in extras:
        extras["seasons"] = [extras["season"]]
    if parts["format_version"] == 1:
        _restate_1(parts)
    if "joint" in extras:
        _restate_joint(parts, ledger)


def _restate_1(parts: dict[str, Any]) -> None:
    """Its window did not say which regime each tick had, nor its answer the volatility and the slope."""
    fields = parts["state"]
    size, capacity = fields["size"], len(_floats(fields["p"]))
    values, times = _floats(parts["window"]).reshape(2, -1)
    levels = _floats(fields["theta"]).reshape(capacity, -1)[: max(size, 1), LEVEL]
    labels = np.frombuffer(fields["heir"], "<i8")[np.abs(values[:, None] - levels).argmin(axis=1)]
    labels[max(len(labels) - (fields["seq"] - fields["since"]), 0) :] = fields["regime"]
    parts["window"] = _packed([values, times, labels])
    fields["origin"], fields["onset_value"] = fields["last_time"], _packed([fields["last_value"]] * capacity)
    fields["visits"] = _packed(np.arange(capacity) < size, "<i8")
    parts["extras"]["answer"][VOLATILITY:VOLATILITY] = [math.nan] * 2


def _restate_joint(parts: dict[str, Any], ledger: Ledger) -> None:
    old, width, capacity = parts["extras"]["joint"], ledger.columns, ledger.state.capacity
    levels = _floats(old["levels"]).reshape(-1, width)
    size, alive = len(levels), _floats(old["alive"]).nonzero()[0]
    rates, heirs = np.zeros((capacity, capacity)), np.arange(capacity)
    rates[:size, :size] = _floats(old["rates"]).reshape(size, size)
    for regime in set(range(size)) - set(alive.tolist()):  # it was left as a copy of its heir
        heirs[regime] = alive[np.abs(levels[alive] - levels[regime]).sum(axis=1).argmin()]
    odds, onset, onset_time, support = _floats(old["cases"]).reshape(4, capacity)
    least = (
        LEAST_SHARE * np.exp(levels.min(axis=0, initial=700.0).clip(-600.0)) * _floats(old["proportional"])
    )
    arrays = {
        "rates": rates,
        "p": _floats(old["next_p"]),
        "odds": np.exp(odds.clip(max=230.0)),
        "onset_time": onset_time,
        "onset_value": np.full(capacity, math.nan),
        "stays": _floats(old["ticks"]),
        "wanders": _floats(old["memory"]) == 1,
        "least_value": least,
    }
    counts = {"heir": heirs, "visits": _floats(old["visits"]), "onset_seq": onset, "support": support}
    parts["state"] = (
        {name: old[name] for name in (*_JOINT_NUMBERS, "ticks", "jumps")}
        | {name: _packed(array) for name, array in arrays.items()}
        | {name: _packed(array, "<i8") for name, array in counts.items()}
        | {"size": size, "contested": True, "next_refit": old["next_refit"] - 1}
        | {"last_refit": old["seq"] * bool(size), "origin": old["last_time"] if old["seq"] else math.nan}
        | {"typical": old["typical"] or ledger.settings.dt, "longest": 1.0 if old["typical"] else math.inf}
    )
    times, labels, *values = _floats(old["window"]).reshape(-1, 2 + width).T
    parts["window"] = _packed([*values, times, labels])
    parts["extras"]["answer"] = [-1.0, *[math.nan] * (1 + 3 * width), *_floats(old["p"])]


def complete(parts: dict[str, Any], ledger: Ledger) -> None:
    """Derives the portraits from the parameters and the window. The rest of the state is loaded."""
    state, extras, width = ledger.state, parts["extras"], ledger.columns
    seen = (
        _floats(extras["season"]["past"]).reshape(2, -1)[1:] if "season" in extras else ledger.latest()[:TIME]
    )
    state.lowest[:width] = np.fmin.reduce(seen, axis=1, initial=math.inf)
    state.highest[:width] = np.fmax.reduce(seen, axis=1, initial=-math.inf)
    if not state.size:
        return
    ledger.book[: state.size] = ledger.filter.portraits()
    if state.seq and (width > 1 or parts["format_version"] == 1):
        answer = np.array(extras["answer"])
        ledger.filter.answer_again(answer)
        extras["answer"] = answer.tolist()
    if state.filled and state.last_refit:
        labels, ticks, stay = ledger.latest()[CONFIRMED], state.ticks.copy(), ledger.stay
        labels[labels >= 0] = state.heir[labels[labels >= 0].astype(np.int64)]
        if state.births:
            renew_floors(ledger, in_new_units=False)
        # As on a first visit, and with no past beyond the window, the portraits rest on the window alone.
        state.ticks[:], state.visits[state.regime], state.since = 0.0, 1, state.seq - stay
        measure_book(ledger)
        state.ticks[:] = ticks
    if state.births:
        # What the old rule let pass is no news now, and a regime on a later visit is not merged away.
        state.since, state.visits[state.regime] = state.seq, 2
        rank_rivals(ledger)
