import csv
import io
import json
import os
import pty
import select
import subprocess
import time

import numpy as np
import pytest

from tests.online.helpers import FIELDS
from tests.service.running import COMMAND, feed, records, run, start
from tracker import RegimeTracker, simulate


def test_records_are_the_python_answers(ticks):
    path = simulate(3000, seed=1)
    states, found = (
        RegimeTracker().update_many(path.values, path.times),
        records(run(ticks, fresh=True).stdout),
    )
    warming_up = dict.fromkeys(["regime", "level", "p", "surprise", "event"])
    warming_up |= {"unusual": 0.0, "alert": False}
    assert found[0] == {"seq": 0, "time": 0.0, "value": 0.0, "volatility": None, "slope": None, **warming_up}
    for name in FIELDS:
        assert [record[name] for record in found[24:]] == getattr(states, name)[24:].tolist()
    events = records(run(ticks, "--emit", "events").stdout)
    assert events == [record for record in found if record["event"]]
    assert [(e["from"], e["to"], e["probability"], e["began"], e["began_seq"]) for e in events] == [
        (c.from_regime, c.to_regime, c.probability, c.began, c.began_seq) for c in states.changes.values()
    ]
    assert events


def test_csv_holds_the_same_records(ticks, tmp_path):
    run(ticks, "--regimes", 2, "--out", tmp_path / "out.csv")
    rows = list(csv.DictReader(io.StringIO((tmp_path / "out.csv").read_text())))
    found = records(run(ticks, "--regimes", 2).stdout)
    assert rows[0]["regime"] == rows[0]["p0"] == ""
    assert [[float(row["p0"]), float(row["p1"])] for row in rows[24:]] == [
        record["p"] for record in found[24:]
    ]
    assert [row["event"] or None for row in rows] == [record["event"] for record in found]


@pytest.mark.parametrize("seed", range(3))
def test_a_file_its_bytes_in_any_chunks_and_each_key_alone_agree(tmp_path, seed):
    random = np.random.default_rng(seed)
    keys, values = random.choice(["a", "b", "ü"], 1500), simulate(1500, seed=seed).values
    stamps = np.datetime64("2024-03-01") + np.cumsum(random.integers(0, 900, 1500)).astype("m8[ms]")
    cells = [random.choice([repr(value), "", "oops"], p=[0.96, 0.03, 0.01]) for value in values.tolist()]
    cells[:5] = ["1.5"] * 5
    data = (
        "time,key,value\n" + "".join(f"{t},{k},{c}\n" for t, k, c in zip(stamps, keys, cells, strict=True))
    ).encode()
    (tmp_path / "feed.csv").write_bytes(data)
    whole = run(tmp_path / "feed.csv", "--key-col", "key").stdout

    with start("--key-col", "key", "--out", tmp_path / "out") as process:
        cuts = [0, *np.sort(random.integers(0, len(data), 150)), len(data)]
        for at in range(len(cuts) - 1):
            process.stdin.write(data[cuts[at] : cuts[at + 1]])
            process.stdin.flush()
            time.sleep(0.01)
        process.communicate()
    assert (tmp_path / "out").read_bytes() == whole

    alone = records(run(tmp_path / "feed.csv", "--where", "key=ü").stdout)
    assert [record | {"key": "ü"} for record in alone] == [r for r in records(whole) if r["key"] == "ü"]


def test_cutting_a_file_short_changes_no_earlier_record(tmp_path):
    lines = feed(120_000).splitlines(keepends=True)  # long enough for the compiled encoder
    (tmp_path / "long.csv").write_text("".join(lines))
    (tmp_path / "short.csv").write_text("".join(lines[:90_001]))
    long, short = run(tmp_path / "long.csv").stdout, run(tmp_path / "short.csv").stdout
    assert short.count(b"\n") == 90_000
    assert long.startswith(short)
    assert json.loads(long.splitlines()[-1])["value"] == float(lines[-1].split(",")[1])


@pytest.mark.parametrize("header", [b"time,value,regime\n", b""])
def test_each_line_comes_out_as_soon_as_its_tick_went_in(header):
    with start(fresh=bool(header)) as process:
        process.stdin.write(header)
        for seq in range(40):
            process.stdin.write(b"%d,%d.5,0\n" % (seq, seq % 3) if header else b"%d.5\n" % (seq % 3))
            process.stdin.flush()
            assert select.select([process.stdout], [], [], 60)[0]
            assert json.loads(process.stdout.readline())["seq"] == seq
        process.communicate()


@pytest.mark.parametrize("rows", [30, 3000], ids=["row by row", "by columns"])
def test_malformed_rows(tmp_path, rows):
    lines = feed(rows).splitlines(keepends=True)
    bad = [f"{n},oops{n}\n" for n in range(12)]
    (tmp_path / "clean.csv").write_text("".join(lines))
    (tmp_path / "dirty.csv").write_text("".join([*lines[:21], "2.05,\n", *bad, *lines[21:]]))
    result = run(tmp_path / "dirty.csv", "--rejects", tmp_path / "rejects")
    assert result.stdout == run(tmp_path / "clean.csv").stdout
    assert (tmp_path / "rejects").read_text() == "".join(bad)
    assert result.stderr.count("Warning: Skipped line") == 10
    assert "Skipped 1 missing value, 12 malformed rows" in result.stderr

    strict = run(tmp_path / "dirty.csv", "--strict", code=1)
    assert "line 23" in strict.stderr
    assert strict.stdout.splitlines() == result.stdout.splitlines()[:20]


def test_late_ticks_are_kept_or_dropped():
    data = b"time,value\n1,1.5\n2,2.5\n5,3.5\n3,4.5\n5,5.5\n6,6.5\n"
    kept, dropped = run(input=data), run("--drop-late", input=data)
    assert [record["time"] for record in records(kept.stdout)] == [1, 2, 5, 3, 5, 6]
    assert [record["time"] for record in records(dropped.stdout)] == [1, 2, 5, 5, 6]
    assert "1 late tick kept" in kept.stderr
    assert "Skipped 1 late tick" in dropped.stderr


@pytest.mark.parametrize("data", [b"", b"time,value\n", b"time,value\n1,\n2,NaN\n"])
def test_no_valid_tick_is_an_error_that_costs_no_old_output(data, tmp_path):
    (tmp_path / "out").write_text("precious")
    assert "Error" in run("--out", tmp_path / "out", input=data, code=1).stderr
    assert (tmp_path / "out").read_text() == "precious"


def test_the_key_limit():
    data = b"key,value\n" + b"".join(b"k%d,1.5\n" % n for n in range(20))
    result = run("--key-col", "key", "--max-keys", 7, input=data, code=1)
    assert (len(records(result.stdout)), "--max-keys" in result.stderr) == (7, True)


def test_a_key_like_a_formula_stays_text():
    output = run("--key-col", "key", "--format", "csv", input=b'key,value\n=1+1,1.5\n"@x,y",2.5\n').stdout
    assert [row["key"] for row in csv.DictReader(io.StringIO(output.decode()))] == ["'=1+1", "'@x,y"]


def test_a_closed_pipe_ends_the_run_quietly(ticks):
    with start(ticks, "--quiet", fresh=True) as process:
        process.stdout.readline()
        process.stdout.close()
        assert (process.stderr.read(), process.wait()) == (b"", 0)


def test_no_output_lands_on_the_input(ticks, tmp_path):
    before = ticks.read_bytes()
    os.link(ticks, tmp_path / "link")
    assert "overwrite the input" in run(ticks, "--out", tmp_path / "link", code=2).stderr
    assert "overwrite the input" in run(ticks, "--rejects", ticks, code=2).stderr
    assert (
        "overwrite --out" in run(ticks, "--out", tmp_path / "a", "--rejects", tmp_path / "a", code=2).stderr
    )
    with ticks.open() as stdin:
        assert "overwrite the input" in run("--out", ticks, stdin=stdin, fresh=True, code=2).stderr
    assert ticks.read_bytes() == before


def test_speed_holds_ticks_back_until_they_are_due(tmp_path):
    (tmp_path / "slow.csv").write_text("time,value\n0,1.5\n1,2.5\n100000,3.5\n")
    with start(tmp_path / "slow.csv", "--speed", 10) as process:
        assert [json.loads(process.stdout.readline())["time"] for _ in range(2)] == [0, 1]
        process.terminate()
        assert (process.communicate()[0], process.returncode) == (b"", 0)


def test_follow_reads_what_is_appended(tmp_path):
    (tmp_path / "log.csv").write_text("time,value\n0,1.5\n1,2")
    with start(tmp_path / "log.csv", "--follow") as process:
        assert json.loads(process.stdout.readline())["value"] == 1.5
        with (tmp_path / "log.csv").open("a") as file:
            file.write(".5\n")
        assert json.loads(process.stdout.readline())["value"] == 2.5
        process.terminate()
        assert process.wait() == 0


def test_a_progress_bar_shows_on_a_terminal(tmp_path):
    (tmp_path / "slow.csv").write_text(feed(150))
    screen, terminal = pty.openpty()
    command = [*COMMAND, tmp_path / "slow.csv", "--speed", "10", "--out", tmp_path / "out"]
    with subprocess.Popen(command, stderr=terminal, env=os.environ | {"TERM": "xterm"}):
        shown = b""
        while b"Tracked" not in shown and select.select([screen], [], [], 60)[0]:
            shown += os.read(screen, 65536)
    os.close(screen), os.close(terminal)
    assert b"%" in shown


def test_flags_win_over_variables_and_those_over_the_file(ticks, tmp_path):
    (tmp_path / "tracker.toml").write_text("regimes = 3\n[run]\nlog-format = 'json'\n")
    config, variable = ("--config", tmp_path / "tracker.toml"), {"env": os.environ | {"TRACKER_REGIMES": "4"}}
    results = [
        run(ticks, *config),
        run(ticks, *config, **variable),
        run(ticks, *config, "--regimes", 5, **variable),
    ]
    assert [len(records(result.stdout)[-1]["p"]) for result in results] == [3, 4, 5]
    assert records(results[0].stderr)[-1]["ticks"] == 3000


def test_help_loads_no_kernel():
    result = subprocess.run(
        [COMMAND[0], "-X", "importtime", *COMMAND[1:], "--help"], capture_output=True, text=True, check=True
    )
    assert "--refit-every" in result.stdout
    assert "numba" not in result.stderr
