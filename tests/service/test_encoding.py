import csv
import json
import os
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest
from msgspec import structs

from adapters.contracts import Ticks
from adapters.output import encoding
from adapters.output.encoders import CsvEncoder, JsonLinesEncoder
from tracker.online.results import Change, States
from tracker.service.compiling import threaded_kernel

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


def named_and_joint(rows=slice(None)):
    """The same beside a column that doubles it, and one that never has a value. Regime 0 has a name."""
    ticks, states = batch(rows)
    columns, times = ("a", 'b, "doubled"', "never"), np.array([1, 2, np.nan])
    more = {"from_level": (6.0, 12.0, np.nan), "columns": [columns[1], "a"], "from_name": "calm, mostly"}
    return replace(ticks, values=ticks.values[:, None] * times, columns=columns), replace(
        states,
        **{field: getattr(states, field)[:, None] * times for field in ("level", "volatility", "slope")},
        changes={row: structs.replace(change, **more) for row, change in states.changes.items()},
        name=np.where(states.regime == 0, "calm, mostly", None),
        columns=columns,
    )


@pytest.mark.parametrize("batch", [batch, named_and_joint])
@pytest.mark.parametrize("kind", [JsonLinesEncoder, CsvEncoder])
def test_the_bytes_are_the_same_by_few_rows_by_blocks_and_compiled(kind, batch, monkeypatch):
    monkeypatch.setattr(encoding, "_COMPILE_AFTER_ROWS", 0)
    by_few = b"".join(kind().encode(*batch(slice(start, start + 50))) for start in range(0, ROWS, 50))
    assert kind().encode(*batch()) == by_few
    assert kind(compiler=threaded_kernel).encode(*batch()) == by_few
    lines = by_few.splitlines(keepends=True)
    for row in (0, 30, 2047):
        assert kind().encode(*batch(slice(row, row + 1))) == lines[row]
    assert kind(emit="events").encode(*batch()) == b"".join(lines[2047:2050])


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
    assert header[-20:-13] == [
        "began_seq",
        "volatility",
        "slope",
        "changed",
        "from_level",
        "unusual",
        "alert",
    ]
    assert {len(row) for row in rows} == {len(header)}
    assert rows[2047][-20:-13] == ["2045", str(5 / 3), "0.0", "level+trend", "6.0", "0.0", "false"]


def test_joint_amounts_are_json_objects_and_names_come_after_them():
    found = [json.loads(line) for line in JsonLinesEncoder().encode(*named_and_joint()).splitlines()]
    assert [found[0][field] for field in ("level", "volatility", "slope", "name")] == [None] * 4
    assert found[0]["value"]['b, "doubled"'] == 2 * found[0]["value"]["a"]
    assert found[30]["level"] == {"a": 6.0, 'b, "doubled"': 12.0, "never": None}
    assert list(found[30].items())[-3] == ("name", "calm, mostly")
    assert list(found[2048].items())[-6:-2] == [
        ("from_level", found[30]["level"]),
        ("columns", ['b, "doubled"', "a"]),
        ("name", None),
        ("from_name", "calm, mostly"),
    ]


def test_joint_amounts_have_a_csv_column_each():
    encoder, both = CsvEncoder(), named_and_joint()
    header, *rows = csv.reader((encoder.header(*both) + encoder.encode(*both)).decode().splitlines())
    assert {len(row) for row in rows} == {len(header)}
    assert header[3:7] == ["value.a", 'value.b, "doubled"', "value.never", "regime"]
    assert list(zip(header, rows[2047], strict=True))[-21:-15] == [
        *(("from_level.a", "6.0"), ('from_level.b, "doubled"', "12.0"), ("from_level.never", "")),
        *(("columns", 'b, "doubled"+a'), ("name", "calm, mostly"), ("from_name", "calm, mostly")),
    ]


def test_an_empty_cache_index_costs_only_a_compilation(tmp_path):
    script = """if True:
        from adapters.output.columns import Column
        from adapters.output.compiled import Loom
        from tracker.service.compiling import threaded_kernel
        print(bytes(Loom(threaded_kernel).draft([Column(b"1,2"), b";"], 2)()).decode())
    """
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
    for _ in range(2):
        assert subprocess.check_output([sys.executable, "-c", script], env=environment) == b"1;2;\n"
        [index] = tmp_path.rglob("*_copy_cells*.nbi")
        index.write_bytes(b"")
