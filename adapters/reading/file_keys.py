"""The key that each of several files goes by."""

from __future__ import annotations

import os
import re
from collections.abc import Sequence

_EXTENSION = re.compile(r"(?<=[^/])(\.[A-Za-z]+)?(\.gz)?$")


def keys_of(files: Sequence[str]) -> dict[str, str]:
    """Each file once, under its name without the extension. Folders and extensions are kept if names clash.

    >>> keys_of(["cpu/web-1.csv", "cpu/web-2.csv.gz"]), list(keys_of(["a/cpu.csv", "b/cpu.csv"]))
    ({'web-1': 'cpu/web-1.csv', 'web-2': 'cpu/web-2.csv.gz'}, ['a/cpu', 'b/cpu'])
    """
    by_path = {os.path.abspath(file): file for file in files}
    top = os.path.commonpath([os.path.dirname(path) for path in by_path])
    names, paths = list(map(os.path.basename, by_path)), [os.path.relpath(path, top) for path in by_path]
    bare = ([_EXTENSION.sub("", name, count=1) for name in each] for each in (names, paths))
    keys = next(each for each in (*bare, paths) if len(set(each)) == len(by_path))
    return dict(zip(keys, by_path.values(), strict=True))
