"""Runs of single values in a JSON document, and the rows that they make side by side."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import islice
from typing import Any

from adapters.decoding.cells import epochs
from adapters.decoding.cells.kinds import MOMENTS, kind_of
from adapters.decoding.splitting.json_text import Path

PROBED = 32  # items that stand for all of a list or an object
_BLAND_NAMES = ("values", "data", "datapoints", "points", "result")


@dataclass
class Run:
    path: Path
    cells: list[Any]
    index: list[Any] | None = None  # the times or row names that came with the cells
    index_last: bool = False  # they came as [value, time]


def is_scalar(value: Any) -> bool:
    return not isinstance(value, dict | list)


def is_moment(value: Any) -> bool:
    return is_scalar(value) and (kind_of(str(value)) in MOMENTS or epochs.looks_like_epoch(str(value)))


def is_keyed(node: dict[str, Any]) -> bool:
    """Whether the names are times or row numbers."""
    kinds = [kind_of(name) for name in islice(node, PROBED)]
    return kinds not in ([], ["number"]) and all(kind in ("number", *MOMENTS) for kind in kinds)


def keys_in_order(node: dict[str, Any]) -> list[str]:
    """A writer that sorts names as text puts row 10 before row 2."""
    keys = list(node)
    if all(key.isdecimal() for key in keys) and keys == sorted(keys):
        keys.sort(key=len)
    return keys


def index_name(index: list[Any], taken: Iterable[str]) -> str:
    probed = index[:PROBED]
    if any(map(is_moment, probed)):
        name = "time"
    else:
        name = "year" if all(re.fullmatch(r"(1[7-9]|20)\d\d", str(key)) for key in probed) else "index"
    return "index" if name in taken else name


def run_of_pairs(items: list[Any], path: Path) -> Run | None:
    """[time, value], as Prometheus writes a series, or [value, time], as Graphite does."""
    if not all(type(item) is list and len(item) == 2 and all(map(is_scalar, item)) for item in items):
        return None
    timely = [at for at in (0, 1) if all(is_moment(item[at]) for item in items[:PROBED])]
    if not timely:
        return None
    # A count of bytes may be as large as an epoch, but it does not rise at every step.
    at = min(timely, key=lambda at: not _moves_one_way([str(item[at]) for item in items[:PROBED]]))
    return Run(path, [item[1 - at] for item in items], [item[at] for item in items], index_last=at == 1)


def _moves_one_way(cells: list[str]) -> bool:
    return sorted(set(cells)) in (cells, cells[::-1])


def side_by_side(runs: list[Run]) -> list[list[Run]]:
    """The runs in groups that have one index or, where they have none, one length."""
    groups: dict[Any, list[Run]] = {}
    for run in runs:
        groups.setdefault(len(run.cells) if run.index is None else tuple(run.index), []).append(run)
    return list(groups.values())


def rows_of(runs: list[Run]) -> Iterator[dict[str, Any]]:
    names, columns = _names(runs), [run.cells for run in runs]
    if (index := runs[0].index) is not None:
        at = len(runs) if runs[0].index_last else 0
        names.insert(at, index_name(index, names))
        columns.insert(at, index)
    elif "index" in names:
        at = names.index("index")
        names[at] = index_name(columns[at], names)
    return (dict(zip(names, cells, strict=True)) for cells in zip(*columns, strict=True))


def _names(runs: list[Run]) -> list[str]:
    last = [next((step for step in reversed(run.path) if isinstance(step, str)), "") for run in runs]
    counts = Counter(last)
    names = [
        name if counts[name] == 1 else ".".join(map(str, run.path))
        for name, run in zip(last, runs, strict=True)
    ]
    rest = [name for name in names if name != "index"]
    return ["value" if rest == [name] and name in ("", *_BLAND_NAMES) else name for name in names]
