"""What a backtest opens with, on the terminal and in the report."""

from __future__ import annotations

from pathlib import PurePath

from msgspec.structs import replace

from tracker.backtest.results import Backtest, Result
from tracker.telling.findings import Finding, Verdict, verdict, worst_first
from tracker.telling.fleet import urgency
from tracker.telling.wording import printable


def named_worst_first(backtest: Backtest) -> dict[str, Result]:
    """The results under the best settings, by the shortest names that tell them apart."""
    files = list(dict.fromkeys(result.file for result in backtest.best))
    stems = [PurePath(file).stem for file in files]
    short = dict(zip(files, stems if len(set(stems)) == len(files) else files, strict=True))
    named = {}
    for result in sorted(backtest.best, key=lambda result: (urgency(result.findings), -result.events)):
        parts = [short[result.file]] * (len(files) > 1 or result.key is None) + [result.key]
        name = ": ".join(printable(part) for part in parts if part is not None)
        while name in named:  # a file was given twice
            name += " (again)"
        named[name] = result
    return named


def findings_of(named: dict[str, Result]) -> list[Finding]:
    return worst_first(
        replace(finding, series=name if len(named) > 1 else "")
        for name, result in named.items()
        for finding in result.findings
    )


def verdict_of(named: dict[str, Result]) -> Verdict:
    ticks = max(result.ticks for result in named.values())
    changes = sum(result.events for result in named.values())
    return verdict(findings_of(named), len(named), ticks, changes, is_live=False)
