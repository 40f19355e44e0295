"""Numbers that end in a unit, as logs and meters write them."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Iterable
from decimal import Decimal

from adapters.decoding.cells.calendar import SECOND
from adapters.decoding.cells.numbers import is_missing, readings

DURATIONS = {
    name: nanoseconds
    for names, nanoseconds in (
        ("ns nsec", 1),
        ("us µs μs usec", 1_000),
        ("ms msec millis milliseconds", 1_000_000),
        ("s sec secs second seconds", SECOND),
        ("m min mins minute minutes", 60 * SECOND),
        ("h hr hour hours", 3600 * SECOND),
    )
    for name in names.split()
}
# After a space, any other word is more likely the rest of a sentence.
UNIT_AFTER_SPACE = (
    "|".join(DURATIONS) + r"|[kKMGTmµ]?(?:i?B|[bB]ytes|bps|bits?|Hz|V|A|Wh?|g|m|Pa)(?:/s(?:ec)?)?"
)
_PREFIXES: dict[str, Decimal | int] = {
    "µ": Decimal("1e-6"),
    "μ": Decimal("1e-6"),
    "m": Decimal("1e-3"),
    "": 1,
    "K": 1000,
}
_PREFIXES |= {letter: 1000**power for power, letter in enumerate("kMGT", 1)}
_PREFIXES |= {f"{letter}i": 1024**power for power, letter in enumerate("KMGT", 1)}
_PREFIXED = re.compile(rf"({'|'.join(_PREFIXES)})((?:B|bps|bits?|Hz|VA?|Ah?|Wh?|J|g|m|Pa|bar|[lL])(?:/\w+)?)")
_LETTERS = r"[^\W\d_]{1,12}"
_QUANTITY = re.compile(
    rf"(?!0x)([-+]?[0-9.,]{{0,40}}[0-9](?:[eE][-+]?[0-9]+)?)\s?({_LETTERS}(?:/{_LETTERS}[23]?)?)"
)
_CLOCKED = re.compile(r"(-?)(?:([0-9]{1,9})h)?([0-9]{1,9})m(?:([0-9]{1,2}(?:\.[0-9]{1,9})?)s)?")


def split_unit(cell: str) -> tuple[str, str]:
    """The number and its unit; the cell and no unit if it is anything else.

    >>> split_unit("12.5 ms"), split_unit("1m30.5s"), split_unit("done")
    (('12.5', 'ms'), ('90.5', 's'), ('done', ''))
    """
    if found := _QUANTITY.fullmatch(cell):
        return found[1], found[2]
    if found := _CLOCKED.fullmatch(cell):
        hours, minutes, seconds = map(Decimal, found.groups("0")[1:])
        return f"{found[1]}{hours * 3600 + minutes * 60 + seconds}", "s"
    return cell, ""


def shared_unit(cells: Iterable[str]) -> str:
    """The unit of most of these cells of a column, with the units that convert to it; "" if they have none.

    Right against its number it has to be a known one, as 3rd, 5G and 60.5K have none.

    >>> shared_unit(["950MiB", "1.2GiB", "NA"]), shared_unit(["3 eggs"]), shared_unit(["4G", "5G"])
    ('MiB', 'eggs', '')
    """
    filled = [cell for cell in cells if not is_missing(cell)]
    found = Counter(
        unit
        for cell, (number, unit) in zip(filled, map(split_unit, filled), strict=True)
        if unit and readings(number) and not readings(cell)
        if unit in DURATIONS or _PREFIXED.fullmatch(unit) or cell.removesuffix(unit)[-1].isspace()
    )
    usual = max(found, key=found.__getitem__, default="")
    alike = [unit for unit in found if convert(1, unit, usual) is not None]
    bare_zeros = filled.count("0")
    return alike[0] if 2 * sum(found[unit] for unit in alike) > len(filled) - bare_zeros else ""


def convert(value: float, unit: str, wanted: str) -> float | None:
    """None if there is no way from the one unit to the other. In decimal, so that 1.1 s is just 1100 ms."""
    if unit == wanted:
        return value
    if unit in DURATIONS and wanted in DURATIONS:
        return float(Decimal(repr(value)) * DURATIONS[unit] / DURATIONS[wanted])
    have, want = _PREFIXED.fullmatch(unit), _PREFIXED.fullmatch(wanted)
    if not (have and want and have[2] == want[2]) or re.search("[kKMGT]B", unit + wanted):  # 1000 or 1024?
        return None
    return float(Decimal(repr(value)) * _PREFIXES[have[1]] / _PREFIXES[want[1]])
