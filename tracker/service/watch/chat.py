"""A notice as a line of chat, in which no name from the feed can be a mention or a link."""

from __future__ import annotations

import re

from tracker.service.watch.outbox import Notice
from tracker.telling.wording import printable

LONGEST_NAME, LONGEST_WORDS = 400, 1200  # Discord refuses a message of over 2,000 characters

_PLAIN = re.compile(r"[^\W_]+(?:(?:[ _-]| · )[^\W_]+)*")
# Slack reads <...> even in code, and Mattermost would show its escapes there, so look-alikes stand in.
# A space of no width breaks a mention, a link or an entity wherever code is not understood.
_HARMLESS = str.maketrans({"`": "'", "<": "‹", ">": "›", "@": "@\u200b", "&": "&\u200b"})


def chat_line(notice: Notice) -> str:
    name = printable(notice.series)[:LONGEST_NAME]
    if not _PLAIN.fullmatch(name):
        name = _harmless(name)
        name = f"`{name} `" if name.endswith("\\") else f"`{name}`"
    return f"{name}: {_harmless(notice.words)[:LONGEST_WORDS]}"  # they name columns and regimes


def _harmless(text: str) -> str:
    return text.translate(_HARMLESS).replace("://", ":\u200b//").replace("](", "]\u200b(")
