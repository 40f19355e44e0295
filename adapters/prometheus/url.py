"""What a Prometheus URL asks for. One that is accepted holds no secret, and so may be shown and stored."""

from __future__ import annotations

import os
import re
import time
from dataclasses import dataclass
from datetime import UTC, datetime
from urllib.parse import unquote, unquote_plus

from adapters.contracts import UsageFault
from adapters.queues.address import PROMETHEUS_FORM, TLS_FILES, Address, check_tls, parse_server

VARIABLE = "TRACKER_PROMETHEUS_"
CREDENTIALS = f"{VARIABLE}USERNAME and {VARIABLE}PASSWORD, or {VARIABLE}TOKEN"
_DEFAULTS = {"step": "1m", "since": "1d", "delay": "30s"}
_OPTIONS = ("query", *_DEFAULTS, "until", "partial", *TLS_FILES)
_MILLISECONDS = {"ms": 1, "s": 1000, "m": 60_000, "h": 3_600_000, "d": 86_400_000}
_MILLISECONDS |= {"w": 7 * _MILLISECONDS["d"], "y": 365 * _MILLISECONDS["d"]}
_NUMBER = r"[0-9]{1,15}(?:\.[0-9]+)?"
_PART = rf"({_NUMBER})(ms|[smhdwy])"
_STRINGS = r""""(?:[^"\\]|\\.)*"|'(?:[^'\\]|\\.)*'|`[^`]*`"""


@dataclass(frozen=True)
class Query:
    """Times are in milliseconds, as Prometheus keeps them."""

    address: Address
    expression: str
    step: int
    since: int
    until: int | None
    delay: int
    accepts_partial: bool


def parse(url: str) -> Query:
    try:
        address = _address(url)
        return _query(address, address.options, round(time.time() * 1000))
    except ValueError as fault:  # the URL is not repeated, since what is wrong with it may be a secret
        raise UsageFault(f"The Prometheus URL is wrong: {fault}. The form is '{PROMETHEUS_FORM}'") from None


def _address(url: str) -> Address:
    """Split by hand, so that PromQL's +, # and @ can stand as they are."""
    scheme, _, rest = url.partition("://")
    location, _, pairs = rest.partition("?")
    if "@" in location:
        raise ValueError(f"credentials go in the variables {CREDENTIALS}")
    host, _, path = location.partition("/")
    tls, options = scheme.lower() == "prometheuss", _options(pairs)
    check_tls("prometheus", tls, options)
    if not re.fullmatch(r"[!-~]*", path) or "#" in path:
        raise ValueError("the path has characters that must be percent-encoded")
    return Address(
        shown=f"{scheme}://{host}",
        transport="prometheus",
        tls=tls,
        servers=(parse_server(host, 443 if tls else 9090),),
        path=re.sub(r"/api/v1(/query(_range)?)?$", "", f"/{path}".rstrip("/")),
        name=options["query"],
        options=options,
        username=os.environ.get(VARIABLE + "USERNAME") or None,
        password=os.environ.get(VARIABLE + "PASSWORD") or None,
    )


def _options(pairs: str) -> dict[str, str]:
    options: dict[str, str] = {}
    for name, _, value in (pair.partition("=") for pair in pairs.split("&") if pair):
        if name not in _OPTIONS:
            raise ValueError(
                f"it has no option {name[:20]!r}, only {', '.join(_OPTIONS)}. Write & in the query as %26"
            )
        if name in options:
            raise ValueError(f"{name} is given twice")
        options[name] = _decoded(value).strip()
    if not options.get("query"):
        raise ValueError("the query is missing")
    return _DEFAULTS | options


def _decoded(value: str) -> str:
    """A + is a plus, except in text that a form encoder plainly wrote."""
    is_from_a_form = re.fullmatch(r"[\w.~*+%-]*", value) and "%" in value and "%20" not in value
    return unquote_plus(value) if is_from_a_form else unquote(value)


def _query(address: Address, options: dict[str, str], now: int) -> Query:
    _check_expression(options["query"])
    step, since = _duration("step", options["step"]), _moment("since", options["since"], now)
    delay = _duration("delay", options["delay"])
    until = _moment("until", options["until"], now) if "until" in options else None
    if options.get("until") == "now":
        until = max(since, now - delay)  # or the run would wait for the last steps to ripen
    if not step:
        raise ValueError("step must be 1ms or more")
    if since > now:
        raise ValueError("since is in the future")
    if until is not None and until < since:
        raise ValueError(f"until must come after since, which is {options['since']}")
    if options.get("partial", "accept") != "accept":
        raise ValueError("partial can only be accept")
    return Query(address, options["query"], step, since, until, delay, "partial" in options)


def _check_expression(expression: str) -> None:
    """A step's value must depend neither on later samples nor on the page that it falls in."""
    code = re.sub(_STRINGS, "", expression)
    if re.search(r"@\s*(start|end)\s*\(", code, re.IGNORECASE):
        raise ValueError("@ start() and @ end() would change with each request, so give @ a fixed time")
    if re.search(r"\boffset\s*-\s*[0-9]+[a-z]", code, re.IGNORECASE):
        raise ValueError("a negative offset reads the future, so leave it out")


def _duration(name: str, text: str) -> int:
    spelled = f"{text}s" if re.fullmatch(_NUMBER, text) else text
    if not re.fullmatch(f"(?:{_PART})+", spelled):
        raise ValueError(f"{name} must be a duration such as 30s, 5m, 1h30m or 14d, not {text!r}")
    return round(sum(float(count) * _MILLISECONDS[unit] for count, unit in re.findall(_PART, spelled)))


def _moment(name: str, text: str, now: int) -> int:
    if text == "now":
        return now
    if re.fullmatch(f"(?:{_PART})+", text):
        return max(0, now - _duration(name, text))
    if re.fullmatch(r"[0-9]{9,10}(\.[0-9]+)?", text):
        return round(float(text) * 1000)
    try:
        moment = datetime.fromisoformat(text)
    except ValueError:
        raise ValueError(
            f"{name} must be a time ago such as 14d, a date such as 2024-03-25T14:00Z, seconds since 1970, "
            f"or now, not {text!r}"
        ) from None
    return max(0, round(moment.replace(tzinfo=moment.tzinfo or UTC).timestamp() * 1000))
