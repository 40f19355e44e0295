"""One HTML file that needs nothing else: the charting library, the script and the data are all inside."""

from __future__ import annotations

import base64
import gzip
import hashlib
import html
import os
from functools import cache
from importlib.resources import files
from importlib.util import find_spec
from pathlib import Path
from string import Template
from typing import Any

import msgspec

from adapters.contracts import AdapterError
from tracker import __version__
from tracker.telling.palette import ALERT_COLOURS

SHARED_SCRIPTS = ["elements.js", "series.js", "charts.js", "findings.js"]


def write_page(path: str | os.PathLike[str], title: str, scripts: list[str], data: dict[str, Any]) -> None:
    """The last of `scripts` defines `render(data)`. The data travels as JSON and never becomes markup."""
    shared = [_asset(name, "tracker.telling") for name in SHARED_SCRIPTS]
    script = "\n".join([*shared, *map(_asset, ["unpacking.js", *scripts])])
    packed_plotly, plotly_hash = _plotly()
    page = Template(_asset("page.html")).substitute(
        title=html.escape(title),
        allowed_scripts=f"'{_hash(script.encode())}' '{plotly_hash}'",
        style=_asset("common.css", "tracker.telling") + _asset("page.css"),
        version=__version__,
        plotly=packed_plotly,
        data=_packed(msgspec.json.encode({**data, "alertColours": ALERT_COLOURS})),
        script=script,
    )
    try:
        Path(path).write_bytes(page.encode())
    except OSError as error:
        raise AdapterError(f"Cannot write {path}: {error.strerror}. Choose another path.") from error


def _asset(name: str, package: str = "tracker.backtest") -> str:
    return files(package).joinpath("assets", name).read_text(encoding="utf-8")


@cache
def _plotly() -> tuple[str, str]:
    package = find_spec("plotly")
    if package is None or package.origin is None:
        raise AdapterError("Charts need plotly. Install it with: pip install plotly")
    source = (Path(package.origin).parent / "package_data" / "plotly.min.js").read_bytes()
    return _packed(source), _hash(source)


def _packed(content: bytes) -> str:
    return base64.b64encode(gzip.compress(content, compresslevel=6, mtime=0)).decode()


def _hash(script: bytes) -> str:
    return "sha256-" + base64.b64encode(hashlib.sha256(script).digest()).decode()
