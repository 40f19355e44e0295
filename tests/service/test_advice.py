"""Wrong usage is refused, and doubtful input is warned of, with the remedy."""

import logging

import pytest
from click.testing import CliRunner

from adapters.contracts import UsageFault
from adapters.queues.address import parse
from adapters.queues.loops import refuse_loop
from tests.service.in_process import Run
from tests.service.running import run
from tracker.cli.main import main


@pytest.fixture
def invoke(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("tracker.cli.logs.configure", lambda *_, **__: None)  # leaves the logs to caplog
    return lambda command: CliRunner().invoke(main, command.split())


@pytest.mark.parametrize(
    ("command", "code", "words"),
    [
        ("run f.csv --checkpoint-every 5", 2, "needs --state"),
        ("run f.csv --checkpoint-interval 5s", 2, "needs --state"),
        ("run f.csv --out x.parquet", 2, "JSON lines (.jsonl) or CSV"),
        ("run f.csv --out x.XLSX", 2, "JSON lines (.jsonl) or CSV"),
        ("run f.csv --out nats://127.0.0.1:1/a?strat=newest", 2, "no option 'strat'"),
        ("run kafak://127.0.0.1:1/a", 2, "not a queue URL"),
        ("inspect redis://127.0.0.1:1/0?stream=a", 2, "this command reads files"),
        ("backtest nope.csv", 1, "does not exist. Give a file, or - for stdin"),
    ],
)
def test_refusals(invoke, caplog, command, code, words):
    result = invoke(command)
    assert (result.exit_code, words in result.output + caplog.text) == (code, True)


def test_a_loop_is_refused_before_any_connection():
    result = run("nats://127.0.0.1:1/plant.>", "--out", "nats://127.0.0.1:1/plant.regimes", code=2)
    assert "read as ticks" in result.stderr


@pytest.mark.parametrize(
    ("source", "looping", "harmless"),
    [
        ("nats://h/plant.>", "nats://H:4222/plant.a.b", "nats://h/plant"),
        ("nats://g,h/*.a", "nats://h/plant.a", "nats://h/plant.a.b"),
        ("mqtt://localhost/q/#", "mqtt://127.0.0.1/q", "mqtt://localhost/qq"),
        ("mqtt://h/$share/g/q/+", "mqtt://h/q/regimes", "mqtt://h/q/a/b"),
        ("redis://h?stream=a&group=g", "redis://h/0?stream=a", "redis://h/1?stream=a"),
        ("kafka://h/a?start=newest", "kafka://h/a", "kafka://h:9/a"),
        ("amqp://h/%2F?queue=a", "amqp://h?queue=a", "amqp://h/other?queue=a"),
    ],
)
def test_what_counts_as_a_loop(source, looping, harmless):
    refuse_loop(parse(source, "source"), parse(harmless, "sink"))
    with pytest.raises(UsageFault):
        refuse_loop(parse(source, "source"), parse(looping, "sink"))


def track(folder, times, **changes):
    (folder / "feed.csv").write_text("time,value\n" + "".join(f"{time},{time % 3}.5\n" for time in times))
    Run(folder / "feed.csv", folder, **changes).to_the_end()


def test_a_stamp_far_in_the_future_is_named(tmp_path, caplog):
    track(tmp_path, [*range(300), 99_999, *range(300, 330)], drop_late=True)
    assert "dropped the last 30 ticks, which are stamped before 99999" in caplog.text


@pytest.mark.parametrize(("every", "warnings"), [(2, 1), (30, 0)])
def test_many_late_ticks_get_one_warning(tmp_path, caplog, every, warnings):
    track(tmp_path, [n - 5 * (n % every == 1) for n in range(10, 1000)])
    assert caplog.text.count("sort it by time; if it mixes several series, give --key-col") == warnings


def test_the_summary_owns_up_to_warm_up(tmp_path, caplog):
    caplog.set_level(logging.INFO, "tracker")
    track(tmp_path, range(1))
    assert "warm-up" in caplog.text
    caplog.clear()
    track(tmp_path, range(40))
    assert ("after 1 tick\n" in caplog.text, "warm-up" in caplog.text) == (True, False)
