"""The series of a reply as ticks, in an order that does not depend on where pages end."""

from __future__ import annotations

import hashlib
import json
from dataclasses import fields

import numpy as np

from adapters.contracts import Reject, UsageFault
from adapters.decoding.batches import Batch, empty_batch
from adapters.decoding.options import MESSAGE_KEY, ReadOptions
from adapters.decoding.text import KEY_LIMIT
from adapters.prometheus.api import MILLISECOND, Series, shown_time

_APPLICABLE = ("key_col", "where", "timezone", "transform", "rate_step", "joint", "counts_gaps")


def check_options(options: ReadOptions) -> None:
    for field in fields(options):
        applies = field.name in _APPLICABLE or (options.joint and field.name == "value_cols")
        if not applies and getattr(options, field.name):
            raise UsageFault(
                f"--{field.name.replace('_', '-')} does not apply to Prometheus, whose query says what is "
                "read. Leave it out."
            )


def to_batch(found: list[Series], expression: str, options: ReadOptions) -> Batch:
    """By time, then by key. Each series is still under a JSON pair, of its key and its other labels."""
    conditions = options.conditions.items()
    wanted = [one for one in found if all(one.metric.get(name, "") in values for name, values in conditions)]
    batch = _sorted_ticks([one for one in wanted if one.values], expression, options)
    missing = sum(len(one.histograms) for one in wanted) + int((~np.isfinite(batch.values)).sum())
    batch.values[np.isinf(batch.values)] = np.nan
    if not options.counts_gaps:
        batch = batch.select(~np.isnan(batch.values))
    rejects = _without_logarithm(batch, options) if options.takes_log else []
    if rejects:
        batch.values[batch.values <= 0] = np.nan
        batch = batch if options.counts_gaps else batch.select(~np.isnan(batch.values))
    batch.missing, batch.rejects = missing, rejects
    batch.filtered = sum(len(one.values) for one in found) - sum(len(one.values) for one in wanted)
    return batch


def _sorted_ticks(found: list[Series], expression: str, options: ReadOptions) -> Batch:
    if not found:
        return empty_batch("aware")
    pairs = [_key_and_labels(one, expression, options.key_col) for one in found]
    ranks = {pair: rank for rank, pair in enumerate(sorted(set(pairs)))}
    codes = np.repeat(np.array([ranks[pair] for pair in pairs], np.int32), [len(one.values) for one in found])
    seconds = np.array([time for one in found for time, _ in one.values])
    values = np.array([float(text) for one in found for _, text in one.values])
    stamps = np.rint(seconds * 1000).astype(np.int64) * MILLISECOND
    order = np.lexsort((codes, stamps))
    names = list(map(json.dumps, ranks))
    return Batch(values[order], "aware", stamps[order], np.zeros(len(stamps), np.int32), codes[order], names)


def _key(series: Series, expression: str, label: str | None) -> str:
    if label in (None, MESSAGE_KEY):
        key = _selector(series.metric) or expression
    elif not (key := series.metric.get(str(label), "")):
        raise UsageFault(
            f"The series {_selector(series.metric) or expression} has no label {label!r}. "
            "Give --key-col a label that every series has, or leave it out."
        )
    if len(key) <= KEY_LIMIT:
        return key
    return f"{key[: KEY_LIMIT - 19]}...{hashlib.sha256(key.encode()).hexdigest()[:16]}"


def _key_and_labels(series: Series, expression: str, label: str | None) -> tuple[str, str]:
    """Without a label for the key, all the labels stand for both."""
    key = _key(series, expression, label)
    if label in (None, MESSAGE_KEY):
        return key, key
    return key, _selector(
        {name: value for name, value in series.metric.items() if name != label}
    ) or expression


def _selector(labels: dict[str, str]) -> str:
    """As Prometheus shows a series."""
    pairs = [f"{k}={json.dumps(v, ensure_ascii=False)}" for k, v in sorted(labels.items()) if k != "__name__"]
    return labels.get("__name__", "") + (f"{{{','.join(pairs)}}}" if pairs else "")


def _without_logarithm(batch: Batch, options: ReadOptions) -> list[Reject]:
    if batch.stamps is None or batch.key_codes is None:
        return []
    rejects = []
    for earlier, row in enumerate(np.flatnonzero(batch.values <= 0).tolist()):
        key, value = json.loads(batch.key_names[batch.key_codes[row]])[0], float(batch.values[row])
        time = shown_time(int(batch.stamps[row]) // MILLISECOND)
        reason = f"the value {value:g} has no logarithm (--transform {options.transform})"
        raw = json.dumps({"key": key, "time": time, "value": value}).encode()
        rejects.append(Reject(f"{time} of {key}", reason, raw, row if options.counts_gaps else row - earlier))
    return rejects
