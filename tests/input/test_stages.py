"""The shape of the decoder: stages in one order, and formats that are found by their file."""

import subprocess
import sys
from graphlib import TopologicalSorter

import grimp
import pytest

PACKAGE = "adapters.decoding"
WORDS = ["options", "layout", "faults", "text", "batches"]
STAGES = ["cells", "splitting", "settling", "columnar", "formats"]


@pytest.fixture(scope="module")
def imports():
    graph = grimp.build_graph("adapters", cache_dir=None)
    return {
        module: graph.find_modules_directly_imported_by(module) for module in graph.find_descendants(PACKAGE)
    }


def stage(module):
    name = module.removeprefix(f"{PACKAGE}.").partition(".")[0]
    return -1 if name in WORDS or module == "adapters.contracts" else [*STAGES, name].index(name)


def test_a_stage_imports_only_those_before_it(imports):
    assert [(a, b) for a, used in imports.items() for b in used if stage(b) > stage(a)] == []


def test_no_imports_run_in_a_circle(imports):
    assert set(TopologicalSorter(imports).static_order()) >= imports.keys()


def test_a_format_is_added_by_adding_a_file(tmp_path):
    (tmp_path / "tallies.py").write_text(
        """
from adapters.decoding.formats.records import RecordFormat

class Tallies(RecordFormat):
    name, title, rank = "tallies", "tally marks", 5
    claims = classmethod(lambda cls, lines, options: any(line.startswith(b"I") for line in lines))
    parse = classmethod(lambda cls, line, options: {"value": str(len(line))})

FORMAT = Tallies
"""
    )
    (tmp_path / "x").write_text("II\nIII\n")
    script = (
        "from adapters.decoding import formats; formats.__path__.append('.');"
        "from adapters.opening import ReadOptions, read_table;"
        "print(read_table('x', ReadOptions()).ticks.values)"
    )
    assert subprocess.check_output([sys.executable, "-c", script], cwd=tmp_path, text=True) == "[2. 3.]\n"
