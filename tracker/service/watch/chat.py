"""A notice as a line of chat, in which the name of the series can be neither a mention nor markup."""

from __future__ import annotations

import re

from tracker.service.watch.outbox import Notice
from tracker.service.watch.wording import printable

LONGEST_NAME = 400  # Discord refuses a message of over 2,000 characters

_PLAIN = re.compile(r"[^\W_]+(?:(?:[ _-]| · )[^\W_]+)*")
# Slack reads <...> even in code, and Mattermost would show its escapes there, so look-alikes stand in.
# A space of no width breaks a mention, a link or an entity wherever code is not understood.
_HARMLESS = str.maketrans({"`": "'", "<": "‹", ">": "›", "@": "@\u200b", "&": "&\u200b"})


def chat_line(notice: Notice) -> str:
    name = printable(notice.series)[:LONGEST_NAME]
    if not _PLAIN.fullmatch(name):
        name = name.translate(_HARMLESS).replace("://", ":\u200b//").replace("](", "]\u200b(")
        name = f"`{name} `" if name.endswith("\\") else f"`{name}`"
    return f"{name}: {notice.words}"
