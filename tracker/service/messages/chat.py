"""A notice as a line of chat, in which no name from the feed can be a mention or a link."""

from __future__ import annotations

import re

from tracker.service.messages.outbox import Notice
from tracker.telling.wording import printable

LONGEST_NAME, LONGEST_WORDS = 400, 1200  # Discord refuses a message of over 2,000 characters

_PLAIN = re.compile(r"[^\W_]+(?:(?:[ _-]| · )[^\W_]+)*")
# Slack reads <...> even in code, and Mattermost would show its escapes there, so look-alikes stand in.
# A space of no width breaks a mention, a link or an entity wherever code is not understood.
_HARMLESS = str.maketrans({"`": "'", "<": "‹", ">": "›", "@": "@\u200b", "&": "&\u200b"})


def chat_line(notice: Notice) -> str:
    names = "|".join(map(re.escape, sorted(notice.names, key=len, reverse=True)))
    parts = re.split(rf"(?<![^\s“(])({names})(?![^\s,.:;”)])", notice.words) if names else [notice.words]
    words = ""
    for place, part in enumerate(parts):  # cut between parts, since half a span of code would be markup
        room = LONGEST_WORDS - len(words)
        text = _as_text(part) if place % 2 else _harmless(part)[:room]
        if len(text) > room:
            break
        words += text
    return f"{_as_text(printable(notice.series))}: {words}"


def _as_text(name: str) -> str:
    """Plain words, or else one span of code."""
    if _PLAIN.fullmatch(name := name[:LONGEST_NAME]):
        return name
    name = _harmless(name)
    return f"`{name} `" if name.endswith("\\") else f"`{name}`"


def _harmless(text: str) -> str:
    return text.translate(_HARMLESS).replace("://", ":\u200b//").replace("](", "]\u200b(")
