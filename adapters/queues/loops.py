"""Records must not come back as ticks."""

from __future__ import annotations

import re

from adapters.contracts import UsageFault
from adapters.queues.address import Address

_LOOPBACK = ("localhost", "127.0.0.1", "::1", "0.0.0.0")


def refuse_loop(source: Address, out: Address) -> None:
    if source.transport == out.transport and _places(source) & _places(out) and covers(source, out.name):
        raise UsageFault(
            f"--out {out} is among what {source} reads, so the records would be read as ticks, for ever. "
            "Name an output that the source does not cover."
        )


def _places(address: Address) -> set[tuple[str, int, object]]:
    """Each server, with the Redis database or the AMQP virtual host."""
    within: object = None
    if address.transport == "redis":
        within = int(address.path or 0)
    elif address.transport == "amqp":
        within = address.path or "/"
    servers = ((host.lower(), port) for host, port in address.servers)
    return {("localhost" if host in _LOOPBACK else host, port, within) for host, port in servers}


def covers(source: Address, name: str) -> bool:
    """Whether the source reads what is published under that name."""
    if source.transport == "nats":
        return _matches(source.name.split("."), name.split("."), one="*", rest=">")
    if source.transport == "mqtt":
        pattern = re.sub(r"^\$share/[^/]+/", "", source.name).split("/")
        levels = name.split("/") + [""] * (pattern[-1] == "#")  # a/# also covers a itself
        return _matches(pattern, levels, one="+", rest="#")
    return source.name == name


def _matches(pattern: list[str], levels: list[str], *, one: str, rest: str) -> bool:
    if pattern[-1] == rest and len(levels) >= len(pattern):
        pattern, levels = pattern[:-1], levels[: len(pattern) - 1]
    return len(pattern) == len(levels) and all(p in (one, n) for p, n in zip(pattern, levels, strict=True))
