"""The closing line of a run."""

from __future__ import annotations

import logging
from dataclasses import asdict

from tracker.service.observer import Totals

log = logging.getLogger("tracker")


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def left_out(totals: Totals, *, several: bool = False) -> str:
    """What was read but not tracked; empty if nothing. A row of `several` values loses only the bad ones."""
    parts = (
        (totals.missing, counted(totals.missing, "missing value")),
        (totals.rejected, "all or part of " * several + counted(totals.rejected, "malformed row")),
        (totals.filtered, counted(totals.filtered, "row") + " passed over"),
        (totals.dropped, counted(totals.dropped, "late tick")),
    )
    return ", ".join(text for count, text in parts if count)


def log_summary(
    totals: Totals,
    *,
    keys: int,
    resumed_at: int,
    seconds: float,
    stopped: bool,
    warming_up: bool = False,
    several: bool = False,
) -> None:
    text = f"{'Stopped after' if stopped else 'Tracked'} {counted(totals.ticks - resumed_at, 'tick')}"
    text += f" of {keys:,} keys" if keys > 1 else ""
    text += f" in {seconds:.1f} s"
    text += f". With earlier runs, {counted(totals.ticks, 'tick')}" if resumed_at else ""
    text += f": {counted(totals.events, 'event')}, {counted(totals.refits, 'refit')}"
    text += f", {counted(totals.refit_failures, 'failed refit')}" if totals.refit_failures else ""
    text += f", {counted(totals.late, 'late tick')} kept" if totals.late else ""
    text += f". Skipped {skipped}." if (skipped := left_out(totals, several=several)) else "."
    text += " Every tick fell in its series' warm-up, so none has a regime yet." if warming_up else ""
    text += " `tracker segment` finds the changes in a short file." if warming_up else ""
    fields = asdict(totals) | {"keys": keys, "seconds": round(seconds, 3)}
    log.info("%s", text, extra={"fields": fields})
