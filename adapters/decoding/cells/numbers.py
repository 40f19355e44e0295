"""Numbers as people write them: decimal commas, grouped thousands, currency signs, missing marks."""

from __future__ import annotations

import math
import re
import unicodedata
from collections import Counter
from collections.abc import Iterable

from adapters.decoding.text import trim

MISSING_MARKS = frozenset(
    {"", ".", "..", "...", "-", "--", "---", "–", "—", "?", ":", "\\n", "*", "**"}
    | {
        "na",
        "n/a",
        "n.a.",
        "n.a",
        "n/e",
        "nd",
        "n/d",
        "<na>",
        "[n/a]",
        "nat",
        "null",
        "(null)",
        "none",
        "nil",
    }
    | {"missing", "undefined", "unavailable", "unknown"}
    | {"nan", "-nan", "+nan", "inf", "-inf", "+inf", "∞", "-∞"}
    | {"infinity", "-infinity", "+infinity", "1.#inf", "-1.#inf", "1.#ind", "-1.#ind", "1.#qnan"}
    | {"#n/a", "#n/a n/a", "#na", "#nv", "#div/0!", "#value!", "#ref!", "#num!", "#name?", "#null!"}
)

BOOLEANS = dict.fromkeys(("true", "on", "yes", "wahr", "vrai", "verdadero"), 1.0)
BOOLEANS |= dict.fromkeys(("false", "off", "no", "falsch", "faux", "falso"), 0.0)

_CURRENCY = (
    r"(?:(?:US|CA|AU|NZ|HK|[ACRS])?\$|[¢-¥\u20a0-\u20c0฿円元]|zł|Kč|kr\.?|Fr\.|Rs\.?"
    r"|USDT?|EUR|GBP|JPY|CHF|CAD|AUD|NZD|CNY|HKD|INR|SEK|NOK|DKK|PLN|CZK|BRL|MXN|ZAR)"
)
_DRESSED = re.compile(
    rf"(?P<sign>[-+]?) ?(?:{_CURRENCY} *(?P<inner>[-+]?) ?)?"
    r"(?P<digits>[.,]?[0-9](?:[0-9.,' ]{0,400}[0-9])?[.,]?)(?P<exponent>[eE][-+]?[0-9]+)?"
    rf"(?P<after>-?) *(?:{_CURRENCY}|%|°[CF]?)?"
)
# Accountants bracket a negative, with the currency inside or out, and write zero as a dash beside it.
_BRACKETED = re.compile(rf"({_CURRENCY})? *\(([^()]*)\) *({_CURRENCY}|%)?")
_DASH_FOR_ZERO = re.compile(rf"{_CURRENCY} *[-—]|[-—] *{_CURRENCY}")
# Groups of three, or of two and then three as in India.
_GROUPED = re.compile(r"[1-9][0-9]{0,2}([.,' ])(?:[0-9]{3}\1)*[0-9]{3}|[1-9][0-9]?(?:,[0-9]{2})+,[0-9]{3}")
_LOOKALIKES = str.maketrans("−–’", "--'")


def is_missing(cell: str) -> bool:
    return trim(cell).lower() in MISSING_MARKS


def plain(cell: str) -> float | None:
    """The number, if it is written as a program writes one."""
    try:
        return float(cell) if "_" not in cell else None
    except ValueError:
        return None


def readings(cell: str) -> dict[str, float]:
    """What the cell means under each decimal mark that it allows: none, one or both of "." and ","."""
    text = trim(cell)
    if len(text) > 1000:  # no number, and long runs of blanks are slow to match
        return {}
    if not text.isascii() and not any(unicodedata.category(letter) == "No" for letter in text):
        text = unicodedata.normalize("NFKC", text).translate(_LOOKALIKES)
    bracketed = _BRACKETED.fullmatch(text) if ")" in text else None
    parts = _DRESSED.fullmatch("".join(map(trim, bracketed.groups(""))) if bracketed else text)
    if not parts:
        return dict.fromkeys(".,", 0.0) if _DASH_FOR_ZERO.fullmatch(text) else {}
    signs = parts["sign"] + (parts["inner"] or "") + parts["after"] + "-" * bool(bracketed)
    if len(signs) > 1:
        return {}
    found = {}
    for mark in ".,":
        whole, _, fraction = parts["digits"].partition(mark)
        if whole and not whole.isdigit():
            if not _GROUPED.fullmatch(whole):
                continue
            whole = re.sub(r"\D", "", whole)
        if not fraction or fraction.isdigit():
            found[mark] = float(f"{signs}{whole}.{fraction}{parts['exponent'] or ''}")
    return found


def is_number(cell: str) -> bool:
    """True for a finite number in any spelling."""
    value = plain(cell)
    return bool(readings(cell)) if value is None else math.isfinite(value)


def reads_two_ways(cell: str) -> bool:
    """True for 1,234 and 1.234."""
    return len(set(readings(cell).values())) == 2


def decimal_votes(cells: Iterable[str]) -> Counter[str]:
    """How many of the cells allow only a decimal point, and how many only a decimal comma."""
    return Counter(next(iter(found)) for cell in cells if len(found := readings(cell)) == 1)
