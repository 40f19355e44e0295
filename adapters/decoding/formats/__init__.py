"""The formats. A module here that sets `FORMAT` to a class of `contract` is found and used."""

from __future__ import annotations

import pkgutil
from functools import cache
from importlib import import_module

from adapters.contracts import AdapterError
from adapters.decoding.formats.contract import DocumentFormat, Format, LineFormat


@cache
def _all() -> list[type[Format]]:
    modules = (import_module(f"{__name__}.{module.name}") for module in pkgutil.iter_modules(__path__))
    return sorted(
        (module.FORMAT for module in modules if hasattr(module, "FORMAT")), key=lambda kind: kind.rank
    )


@cache
def line_formats() -> list[type[LineFormat]]:
    return [kind for kind in _all() if issubclass(kind, LineFormat)]


@cache
def document_formats() -> list[type[DocumentFormat]]:
    return [kind for kind in _all() if issubclass(kind, DocumentFormat)]


def line_format(name: str) -> type[LineFormat]:
    for kind in line_formats():
        if kind.name == name:
            return kind
    raise AdapterError(
        f"The saved state was read as {name!r}, a format of a newer version. "
        "Resume it with that version, or use a new --state folder."
    )
