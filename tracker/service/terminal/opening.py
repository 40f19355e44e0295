"""The verdict and the worst findings as lines of a terminal, for `run` and for `backtest`."""

import math
import textwrap

from rich.text import Text

from tracker.telling.findings import Verdict, sentence
from tracker.telling.palette import ALERT_COLOURS


def opening_lines(verdict: Verdict, width: int, dot: str, most: float = math.inf) -> list[Text]:
    """At most that many lines. A finding is told whole or not at all."""
    is_abnormal = verdict.state in ("open", "away")
    style = f"bold {ALERT_COLOURS[verdict.state]}" if is_abnormal else "bold"
    lines = [Text(line, style) for line in textwrap.wrap(verdict.words, max(width, 20))]
    more = ""
    for shown, finding in enumerate(verdict.worst, 1):
        first, *rest = textwrap.wrap(sentence(finding), max(width - 2, 20), break_on_hyphens=False)
        if len(lines) + 1 + len(rest) + bool(verdict.more(shown)) > most:
            break
        lines.append(Text.assemble((dot, ALERT_COLOURS[finding.state]), " ", first))
        lines += [Text(f"  {line}") for line in rest]
        more = verdict.more(shown)
    lines += [Text(f"  {more}")] * bool(more)
    return lines if len(lines) <= most else lines[:1]
