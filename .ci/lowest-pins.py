"""Prints a pin for the lowest version that pyproject.toml allows of each package that users install."""

import re
import tomllib
from pathlib import Path

FOR_DEVELOPERS = ("guides", "bench", "test", "dev")

project = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text())["project"]
extras = [needs for name, needs in project["optional-dependencies"].items() if name not in FOR_DEVELOPERS]
for needs in [project["dependencies"], *extras]:
    for requirement in needs:
        print(re.sub(r">=([^,;]+)[^;]*", r"==\1", requirement))
