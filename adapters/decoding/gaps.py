"""Rows without a value, for a reader that counts them: see `ReadOptions.counts_gaps`.

Such a row travels as a tick of NaN as far as here, so it keeps its key and its place in the final order.
"""

from __future__ import annotations

import numpy as np

from adapters.decoding.batches import Batch
from adapters.decoding.differences import check_key_count


class Gaps:
    """`counts` has the gaps so far of each key that has had one; "" without keys."""

    def __init__(self, counts: dict[str, int]) -> None:
        self.counts = dict(counts)

    def close_up(self, batch: Batch) -> Batch:
        """Without the ticks of NaN, and with `gaps` set."""
        names, is_gap = batch.key_names or [""], batch.is_gap()
        codes = np.zeros(len(batch), np.int32) if batch.key_codes is None else batch.key_codes
        before = np.array([self.counts.get(name, 0) for name in names], np.int64)
        batch.gaps = before[codes]
        if not is_gap.any():
            return batch
        new, order = np.bincount(codes[is_gap], minlength=len(names)), np.argsort(codes, kind="stable")
        of_earlier_keys = np.cumsum(new) - new
        batch.gaps[order] += np.cumsum(is_gap[order]) - of_earlier_keys[codes[order]]
        self.counts |= {names[code]: int(before[code] + new[code]) for code in np.flatnonzero(new).tolist()}
        check_key_count(len(self.counts))
        return batch.keeping(~is_gap)
