"""--joint: the series of a query as the columns of one tick a step."""

from __future__ import annotations

import json
import logging
import re
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from adapters.contracts import Position
from adapters.decoding.batches import Batch
from adapters.decoding.options import MESSAGE_KEY, ReadOptions, check_joint_width
from adapters.prometheus.succession import Succession

log = logging.getLogger("adapters")

_LABEL = re.compile(r'[^{,=]+="(?:[^"\\]|\\.)*"')
_TARGET = re.compile(r"instance|\w*pod\w*")  # labels that say which process was scraped
_WITH_TARGET = re.compile(
    r"\w*(node|node_name|host|hostname|hash|version)|u?id|name|container_id|image(_id)?"
)
MOST_WARNINGS = 20  # different ones


class JointSeries:
    """Unless they are named, the columns are the series of the first step that has a sample.

    That step is the same however the history is cut into pages. `founders` has each key's series at its own
    first step. A restarted pod's series go on in the columns of the founders that they replace.
    """

    def __init__(self, options: ReadOptions, succession: Succession, position: Position) -> None:
        self.columns: list[str] = position.get("columns") or list(options.named_values)
        self.founders: dict[str, list[str]] = dict(position.get("founders", {}))
        self._succession, self._is_keyed = succession, options.key_col not in (None, MESSAGE_KEY)
        self._warned_of: set[str] = set()

    def rows(self, samples: Batch) -> Batch:
        """`samples` are in the order of time, under pairs of a key and the other labels."""
        if samples.stamps is None or samples.key_codes is None or not len(samples):
            return samples
        row_keys, names = zip(*map(json.loads, samples.key_names), strict=True)
        keys, key_codes = np.unique([key * self._is_keyed for key in row_keys], return_inverse=True)
        first_stamps = np.full(len(names), np.iinfo(np.int64).max)
        np.minimum.at(first_stamps, samples.key_codes, samples.stamps)
        if not self.columns:
            self.columns = sorted({names[at] for at in np.flatnonzero(first_stamps == samples.stamps[0])})
            check_joint_width(len(self.columns))
        column_of = np.full(len(names), -1)
        for series in np.unique(samples.key_codes).tolist():
            key = row_keys[series]
            if self._is_keyed and key not in self.founders:
                own = np.flatnonzero(key_codes == key_codes[series])
                self.founders[key] = [names[at] for at in own[first_stamps[own] == first_stamps[own].min()]]
            if (column := self._column(key, names[series])) is None:
                self._warn(names[series])
            else:
                column_of[series] = self.columns.index(column)
        seats = np.where(column_of < 0, -1 - np.arange(len(names)), key_codes * len(self.columns) + column_of)
        return self._table(self._succession.youngest(samples, seats), column_of, key_codes, keys.tolist())

    def _column(self, key: str, name: str) -> str | None:
        if name in self.columns:
            return name
        if not self._is_keyed:
            return None
        founders = self.founders[key]
        if name in founders:  # the columns may have been named after an earlier pod, as in a model
            column = _replaced(name, [column for column in self.columns if column not in founders])
            return column if column and _replaced(column, founders) == name else None
        founder = _replaced(name, founders)
        return founder and self._column(key, founder)

    def _table(
        self, samples: Batch, column_of: NDArray[np.intp], key_codes: NDArray[np.intp], keys: list[str]
    ) -> Batch:
        assert samples.stamps is not None
        assert samples.key_codes is not None
        places = column_of[samples.key_codes]
        known = places >= 0
        cells = np.stack((samples.stamps, key_codes[samples.key_codes]), axis=1)[known]
        steps, rows = np.unique(cells, axis=0, return_inverse=True)
        values = np.full((len(steps), len(self.columns)), np.nan)
        values[rows, places[known]] = samples.values[known]
        is_keyed, is_single = self._is_keyed, len(self.columns) == 1
        ticks_before = np.append(0, np.maximum.accumulate(rows) + 1)[np.append(0, np.cumsum(known))]
        return Batch(
            values[:, 0] if is_single else values,
            "aware",
            steps[:, 0].copy(),
            np.zeros(len(steps), np.int32),
            steps[:, 1].astype(np.int32) if is_keyed else None,
            keys if is_keyed else [],
            missing=samples.missing,
            filtered=samples.filtered + int((~known).sum()),
            rejects=[replace(reject, after=int(ticks_before[reject.after])) for reject in samples.rejects],
            columns=None if is_single else tuple(self.columns),
        )

    def _warn(self, name: str) -> None:
        if name not in self._warned_of and len(self._warned_of) < MOST_WARNINGS:
            self._warned_of.add(name)
            log.warning(
                "The series %s is passed over, since the columns of --joint are %s. To choose others, name "
                "them with --value-cols. If pods come and go, combine them in the query, as with "
                "sum by (job) (...). Either takes a new --state folder.",
                name,
                ", ".join(self.columns),
            )


def _replaced(name: str, earlier: list[str]) -> str | None:
    """The one series that this is the same as, but for being scraped from another process."""
    by_distance: dict[int, list[str]] = {}
    for other in earlier:
        changed = {pair.partition("=")[0] for pair in {*_LABEL.findall(name)} ^ {*_LABEL.findall(other)}}
        besides = [label for label in changed if not _TARGET.fullmatch(label)]
        is_same_metric = name.partition("{")[0] == other.partition("{")[0]
        if is_same_metric and len(besides) < len(changed) and all(map(_WITH_TARGET.fullmatch, besides)):
            by_distance.setdefault(len(changed), []).append(other)
    nearest = by_distance[min(by_distance)] if by_distance else []
    return nearest[0] if len(nearest) == 1 else None
