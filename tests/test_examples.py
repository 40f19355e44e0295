import json
import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

EXAMPLES = Path(__file__).parents[1] / "examples"


def output(*command):
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    return subprocess.check_output(command, env=os.environ | {"PATH": path}, text=True)


def test_shell_pipe():
    events = [json.loads(line) for line in output("bash", EXAMPLES / "shell_pipe.sh").splitlines()]
    assert events[0]["event"] == "new_regime"
    assert {round(event["level"]) for event in events[1:]} == {3, 6}


def test_python_api():
    text = output(sys.executable, EXAMPLES / "python_api.py")
    assert "new_regime" in text
    assert "levels 3.0 and 6.0" in text


def test_own_equation():
    text = output(sys.executable, EXAMPLES / "own_equation.py")
    found = re.search(r"levels (\S+) and (\S+).*index (\S+)", text, re.DOTALL).groups()
    assert [float(number) for number in found] == pytest.approx([2, 5, 1.5], rel=0.03)
