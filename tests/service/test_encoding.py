import csv
import json
import os
import subprocess
import sys

import numpy as np
import pytest

from adapters.contracts import Ticks
from adapters.output import encoders
from adapters.output.encoders import CsvEncoder, JsonLinesEncoder
from tracker.model.jit import kernel
from tracker.online.results import Change, States

ROWS = 3000


def batch(rows=slice(None)):
    """Warm-up, a level, and a trend, with events at both ends of a block."""
    seq, dice = np.arange(ROWS), np.random.default_rng(0)
    regime = np.repeat([-1, 0, 1], [24, 2024, ROWS - 2048])
    warm = np.where(regime < 0, np.nan, 1.0)
    p = np.zeros((ROWS, 4))
    p[:, 0], p[2048:, 1] = dice.random(ROWS), 0.25
    level, slope = np.where(regime == 1, seq / 7, 6.0) * warm, np.where(regime == 1, 1 / 7, 0.0) * warm
    volatility = (seq // 500 + 1) / 3 * warm
    changes = {
        row - (rows.start or 0): Change(
            "switch", row, 0, 1, 0.99, row - 2.0, row - 2, ["level", "trend"], 6.0
        )
        for row in (2047, 2048, 2049)
        if row in seq[rows]
    }
    keys = (seq % 3).astype(np.int32)[rows], ["a", 'a "long", long key', "ü"]
    ticks = Ticks(dice.normal(size=ROWS)[rows], "aware", seq[rows] * 10**8, None, *keys)
    arrays = seq, regime, level, p * warm[:, None], dice.random(ROWS) * warm
    return ticks, States(*(each[rows] for each in arrays), changes, volatility[rows], slope[rows])


@pytest.mark.parametrize("kind", [JsonLinesEncoder, CsvEncoder])
def test_the_bytes_are_the_same_by_few_rows_by_blocks_and_compiled(kind, monkeypatch):
    monkeypatch.setattr(encoders, "_COMPILE_AFTER_ROWS", 0)
    by_few = b"".join(kind().encode(*batch(slice(start, start + 50))) for start in range(0, ROWS, 50))
    assert kind().encode(*batch()) == by_few
    assert kind(compiler=kernel).encode(*batch()) == by_few


def test_json_has_volatility_and_slope_always_and_what_changed_on_events():
    found = [json.loads(line) for line in JsonLinesEncoder().encode(*batch()).splitlines()]
    assert [(found[row]["volatility"], found[row]["slope"]) for row in (0, 30, 2999)] == [
        *((None, None), (1 / 3, 0.0), (2.0, 1 / 7))
    ]
    assert (found[2048]["changed"], found[2048]["from_level"]) == (["level", "trend"], 6.0)
    assert "changed" not in found[2050]


def test_csv_has_the_new_columns_last():
    encoder = CsvEncoder()
    header, *rows = csv.reader((encoder.header(*batch()) + encoder.encode(*batch())).decode().splitlines())
    assert header[-5:] == ["began_seq", "volatility", "slope", "changed", "from_level"]
    assert {len(row) for row in rows} == {len(header)}
    assert rows[2047][-5:] == ["2045", str(5 / 3), "0.0", "level+trend", "6.0"]


def test_an_empty_cache_index_costs_only_a_compilation(tmp_path):
    script = """if True:
        from adapters.output.columns import Column
        from adapters.output.compiled import Loom
        from tracker.model.jit import kernel
        print(Loom(kernel).weave([Column(b"1,2"), b";"], 2).decode())
    """
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
    for _ in range(2):
        assert subprocess.check_output([sys.executable, "-c", script], env=environment) == b"1;2;\n"
        [index] = tmp_path.rglob("*_copy_cells*.nbi")
        index.write_bytes(b"")
