"""The manual's examples, taken from its text and run, and what it says that they show."""

import ast
import contextlib
import io
import json
import re
import runpy
import shlex
import shutil
from pathlib import Path

import matplotlib
import nbformat
import pytest
from matplotlib import pyplot
from nbclient import NotebookClient

from adapters.decoding import detection, formats
from adapters.decoding.options import ReadOptions
from adapters.opening import read_table
from tests.backtest.helpers import tracker

ROOT = Path(__file__).parents[1]
SET_UP = ["make install", ". .venv/bin/activate"]  # the tests already run in what these make


@pytest.fixture(autouse=True)
def in_a_clone(tmp_path, monkeypatch):
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    monkeypatch.chdir(tmp_path)


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)\n```", (ROOT / page).read_text(encoding="utf-8"), re.DOTALL)


def run_python(page):
    names = {}
    exec("\n".join(blocks(page, "python")), names)
    return names


def run_commands(page):
    """In this process, which saves a second a command. Returns what each printed."""
    first, *others = (block.splitlines() for block in blocks(page, "sh"))
    assert first[:2] == SET_UP
    assert len(first) < 5  # opening the report is the fifth step
    printed = []
    for line in [*first[2:], *(line for block in others for line in block)]:
        command, _, target = line.partition(" > ")
        program, *arguments = shlex.split(command)
        text = {"python": run_script, "tracker": lambda *given: tracker(*given).stdout}[program](*arguments)
        printed.append(text)
        if target:
            Path(target).write_text(text, encoding="utf-8")
    return printed


def run_script(path):
    with contextlib.redirect_stdout(io.StringIO()) as output:
        runpy.run_path(path)
    return output.getvalue()


def records(path):
    return [json.loads(line) for line in Path(path).read_text().splitlines()]


def test_the_readme():
    matplotlib.use("Agg")
    result = run_python("README.md")["result"]
    pyplot.close("all")
    following = result.what_came_next().volatility
    claim = f"{following['turbulent']:.1%} against {following['calm']:.1%}"
    assert claim in (ROOT / "README.md").read_text(encoding="utf-8")


def test_the_demo():
    text = run_script("examples/demo.py")
    assert "switches 7 times" in text
    assert "2 regimes and 7 changes" in text
    assert text.endswith(f"{Path('demo.html').resolve(strict=True).as_uri()}\n")


def test_the_guide_to_prices_as_a_notebook(tmp_path, monkeypatch):
    notebook = nbformat.read(ROOT / "docs/guides/prices.ipynb", as_version=4)
    cells = [cell for cell in notebook.cells if cell.cell_type == "code"]
    assert [cell.source for cell in cells] == blocks("docs/guides/prices.md", "python")
    for variable in ("IPYTHONDIR", "JUPYTER_DATA_DIR"):  # the developer's own kernels play no part
        monkeypatch.setenv(variable, str(tmp_path / "jupyter"))
    NotebookClient(notebook, timeout=300).execute()

    summary, episodes, _, rule, breaches, ten_days, plot = (cell.outputs[-1].data for cell in cells)
    assert "2 regimes" in summary["text/plain"]
    assert "<img" in summary["text/html"]
    assert re.search(r"2018-10-10 +2018-10-1\d +turbulent", episodes["text/plain"])
    for row in ("mean", "std"):
        always, by_rule = re.search(rf"{row} +(\S+) +(\S+)", rule["text/plain"]).groups()
        assert float(by_rule) < float(always)
    for level in (0.01, 0.05):
        share = re.search(rf"\n{level} +\d+ +\d+ +(\S+)", breaches["text/plain"])[1]
        assert float(share) == pytest.approx(level, rel=0.4)
    assert -0.3 < ast.literal_eval(ten_days["text/plain"])[0.01] < -0.06
    assert "image/png" in plot
    assert {"sp500.png", "sp500.html"} <= {path.name for path in tmp_path.iterdir()}


def test_the_guide_to_servers():
    run_commands("docs/guides/servers.md")
    assert Path("latency.html").exists()
    assert [(each["key"], each["changed"], each["began"][5:16]) for each in records("latency.jsonl")] == [
        ("web-2", ["level"], "03-11T14:00"),
        ("web-2", ["level"], "03-13T09:00"),
        ("web-3", ["volatility"], "03-15T06:00"),
    ]


def test_the_guide_to_sensors():
    printed = run_commands("docs/guides/sensors.md")
    assert "3 regimes and 8 changes" in printed[1]
    assert Path("pump.html").exists()
    day = [("valve closing", "05:00", "flow"), ("normal", "10:00", "flow")]
    assert [(e["key"], e["name"], e["began"][-5:], e["columns"][0]) for e in records("events.jsonl")] == [
        *(("thursday", *event) for event in day),
        *(("friday", *event) for event in day),
        ("friday", None, "15:00", "vibration"),
    ]
    assert [(each["key"], each["why"]["columns"]) for each in records("alerts.jsonl")] == [
        ("friday", ["vibration"])
    ]
    assert "100.0%" in printed[-1]


def test_the_python_page():
    names = run_python("docs/python.md")
    assert names["named"].update(6.0).name == "busy"
    assert names["taught"].names == ["busy", "idle", None]
    assert names["pump"].columns == ("flow", "current")
    assert names["shared"].levels == pytest.approx([3, 6], abs=0.1)


def test_the_page_on_segment():
    assert run_python("docs/segment.md")["result"].starts == [100, 200]


def test_the_contributors_format_reads_its_lines(monkeypatch):
    known = sorted(
        [*formats.line_formats(), run_python("docs/contributing.md")["FORMAT"]], key=lambda kind: kind.rank
    )
    for module in (formats, detection):
        monkeypatch.setattr(module, "line_formats", lambda: known)
    Path("lines").write_text("@ cpu:41.5 disk:12\nrestarted\n@ cpu:43 disk:12\n")
    ticks = read_table("lines", ReadOptions(value_col="cpu")).ticks
    assert (ticks.values.tolist(), len(ticks.rejects)) == ([41.5, 43], 1)


def test_the_contributors_page_names_files_that_exist():
    text = (ROOT / "docs/contributing.md").read_text(encoding="utf-8")
    paths = re.findall(r"(?:tracker|adapters|tests|benchmarks|\.ci)/[\w/.-]*", text)
    assert len(paths) > 50
    assert [path for path in paths if not (ROOT / path).exists()] == []
