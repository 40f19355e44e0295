"""--joint: the series of a query as the columns of one tick a step."""

from __future__ import annotations

import json
import logging
from dataclasses import replace

import numpy as np

from adapters.decoding.batches import Batch
from adapters.decoding.options import ReadOptions, check_joint_width

log = logging.getLogger("adapters")


class JointSeries:
    """Unless they are named, the columns are the series of the first step that has a sample.

    That step is the same however the history is cut into pages. `columns` are those of a saved position.
    """

    def __init__(self, options: ReadOptions, columns: list[str] | None) -> None:
        self.columns = columns or list(options.named_values)
        self._has_warned = False

    def rows(self, samples: Batch) -> Batch:
        """`samples` are in the order of time, under keys that are pairs of a key and a column."""
        if samples.stamps is None or samples.key_codes is None or not len(samples):
            return samples
        row_keys, names = zip(*map(json.loads, samples.key_names), strict=True)
        if not self.columns:
            first_step = samples.key_codes[samples.stamps == samples.stamps[0]]
            self.columns = sorted({names[code] for code in first_step.tolist()})
            check_joint_width(len(self.columns))
        place_of = {name: place for place, name in enumerate(self.columns)}
        places = np.array([place_of.get(name, -1) for name in names])[samples.key_codes]
        if not (known := places >= 0).all():
            self._warn(names[samples.key_codes[known.argmin()]])

        keys, key_codes = np.unique([key or "" for key in row_keys], return_inverse=True)
        cells = np.stack((samples.stamps, key_codes[samples.key_codes]), axis=1)[known]
        steps, rows = np.unique(cells, axis=0, return_inverse=True)
        values = np.full((len(steps), len(self.columns)), np.nan)
        values[rows, places[known]] = samples.values[known]
        is_keyed, is_single = row_keys[0] is not None, len(self.columns) == 1
        ticks_before = np.append(0, np.maximum.accumulate(rows) + 1)[np.append(0, np.cumsum(known))]
        return Batch(
            values[:, 0] if is_single else values,
            "aware",
            steps[:, 0].copy(),
            np.zeros(len(steps), np.int32),
            steps[:, 1].astype(np.int32) if is_keyed else None,
            keys.tolist() if is_keyed else [],
            missing=samples.missing,
            filtered=samples.filtered + int((~known).sum()),
            rejects=[replace(reject, after=int(ticks_before[reject.after])) for reject in samples.rejects],
            columns=None if is_single else tuple(self.columns),
        )

    def _warn(self, name: str) -> None:
        if not self._has_warned:
            self._has_warned = True
            log.warning(
                "The series %s is passed over, since the columns of --joint are %s. "
                "To choose others, name them with --value-cols.",
                name,
                ", ".join(self.columns),
            )
