import subprocess
import sys
from unittest import mock

import click
import pytest
from click.testing import CliRunner

from tracker.cli.main import main
from tracker.cli.watch_options import watch_options
from tracker.service.board import board
from tracker.service.board.subject import Subject


def parse(*arguments):
    @click.command()
    @watch_options
    def command(**params):
        click.echo(repr([value for value in params.values() if value]))

    return CliRunner().invoke(command, arguments)


@pytest.mark.parametrize(
    ("flag", "text", "value"),
    [
        ("--serve", "8050", ("127.0.0.1", 8050)),
        ("--serve", ":8050", ("127.0.0.1", 8050)),
        ("--serve", "0.0.0.0:80", ("0.0.0.0", 80)),
        ("--serve", "[::1]:0", ("::1", 0)),
        ("--notify-limit", "2/30m", (2, 1800.0)),
        ("--notify-on", "New-Regime", frozenset({"new_regime"})),
        ("--stale-after", "0.5", 0.5),
        ("--stale-after", "5m", 300.0),
        ("--stale-after", "1.5h", 5400.0),
    ],
)
def test_values(flag, text, value):
    assert parse(flag, text).output.strip() == repr([value])


@pytest.mark.parametrize(
    ("flag", "text"),
    [("--serve", text) for text in ("65536", "localhost", "http://localhost:80", "::1:80")]
    + [("--notify-limit", text) for text in ("0/1h", "4", "4/soon")]
    + [("--notify", text) for text in ("nowhere://a", "slack://")]
    + [("--stale-after", text) for text in ("0", "-1", "nan", "inf", "5 weeks", "")],
)
def test_a_bad_value_gets_examples(flag, text):
    result = parse(flag, text)
    assert result.exit_code == 2
    assert "Examples:" in result.output


@pytest.mark.parametrize(
    "url", ["file:///SECRET", "localhost/SECRET", "http://a:SECRET/", "http://a/SECRET x"]
)
def test_a_bad_webhook_is_refused_without_being_repeated(url):
    result = parse("--webhook", url)
    assert result.exit_code == 2
    assert "SECRET" not in result.output


def test_a_plain_run_imports_nothing_for_watching():
    code = (
        "import sys; from tracker.cli.watch_options import open_observers;"
        "assert open_observers({'serve': None}, title='', terminal_view=False) == [];"
        "print([name for name in sys.modules if name.startswith(('rich', 'prom', 'tracker.service.board'))])"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "[]\n"


def test_a_bad_notify_url_is_not_repeated_and_a_missing_extra_is_named(monkeypatch):
    command = [sys.executable, "-m", "tracker", "run", "--notify", "nowhere://SECRET"]
    done = subprocess.run(command, capture_output=True, text=True, input="")
    assert (done.returncode, "SECRET" in done.stderr) == (2, False)
    monkeypatch.setitem(sys.modules, "apprise", None)
    assert "regime-tracker[notify]" in parse("--notify", "json://localhost").output


@pytest.mark.parametrize(
    ("flags", "subject"),
    [
        (["--value-col", "load", "--transform", "log", "--season", "1d"], ("load", "log", True)),
        (["--value-col", "1"], (None, None, False)),  # a position is no name
    ],
)
def test_the_views_are_told_the_column_the_transform_and_the_season(tmp_path, flags, subject):
    (tmp_path / "a.csv").write_text("time,load\n2024-01-01,5\n2024-01-02,6\n")
    with mock.patch.object(board, "Board", wraps=board.Board) as made:
        result = CliRunner().invoke(main, ["run", str(tmp_path / "a.csv"), "--serve", "0", *flags])
    assert result.exit_code == 0, result.output
    made.assert_called_once_with(Subject(*subject))
