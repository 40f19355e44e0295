"""An alert as a sentence: what is abnormal, by how much, and since when."""

from tracker.online.results import Alert
from tracker.telling.wording import DAY, Clock, Timeline, counted, duration, figures, listed, printable

MOST_COLUMNS_NAMED = 4
_LENGTHS = (("year", 365 * DAY), ("day", DAY), ("hour", 3600), ("minute", 60), ("second", 1))


def record_words(alert: Alert, clock: Clock, offset: int) -> str:
    """As a record has it, which may not depend on the ticks around it."""
    is_date = clock in ("naive", "aware") and not (alert.began % DAY or alert.opened % DAY or offset)
    return alert_words(alert, Timeline(clock, offset, dates_only=is_date))


def alert_words(alert: Alert, timeline: Timeline, unit: str = "") -> str:
    """Of its opening, or of its end once it has closed.

    >>> times = {"seq": 900, "opened": 900, "began": 900, "began_seq": 900, "past": 899}
    >>> amounts = {"value": 98, "reading": 98, "low": 31, "high": 42, "peak": 4.1}
    >>> alert_words(Alert(kind="level", side="high", span=1, **times, **amounts), Timeline())
    '98.0, above its range of 31.0 to 42.0, since tick 900'
    """
    why = reason_words(alert, timeline, unit)
    if alert.closed_seq is None:
        since = timeline.brief(alert.began_seq if timeline.clock == "none" else alert.began, alert.opened)
        return f"{why}, since {since}{'' if timeline.dates_only else f' {timeline.zone}'.rstrip()}"
    ending = "now taken as the norm" if alert.ending == "settled" else "back to normal"
    return f"{ending} after {lasted_words(alert, timeline)}. At its furthest: {why}"


def lasted_words(alert: Alert, timeline: Timeline) -> str:
    """Of one that has closed."""
    if timeline.clock == "none":
        return timeline.span(alert.began_seq, alert.ended_seq or 0)
    return timeline.span(alert.began, alert.ended or 0.0)


def reason_words(alert: Alert, timeline: Timeline, unit: str = "", step: float = 0.0) -> str:
    """What was abnormal, without the times. Given the seconds between ticks, lengths are told as time."""
    first, *others = [printable(str(column)) for column in alert.columns] or [""]
    if len(others) >= MOST_COLUMNS_NAMED:
        others[MOST_COLUMNS_NAMED - 2 :] = [f"{len(others) - MOST_COLUMNS_NAMED + 2} more"]
    also = f" (also {listed(others)})" if others else ""
    return f"{first} {_measure_words(alert, timeline, unit, step)}{also}".lstrip()


def _measure_words(alert: Alert, timeline: Timeline, unit: str, step: float) -> str:
    if alert.kind == "stuck":
        usual = (
            f"rarely repeats more than {counted(round(alert.high), 'time')}"
            if alert.high
            else "seldom repeats"
        )
        return (
            f"stuck at {alert.reading:.6g} for {counted(round(alert.value) + 1, 'tick')}, though it {usual}"
        )
    gaps = alert.high - alert.low, max(alert.value - alert.high, alert.low - alert.value)
    amounts = figures([alert.value, alert.low, alert.high], min(filter(None, gaps), default=0.0), 3)
    value, low, high = (amount + unit for amount in amounts)
    each = f"every {duration(step)}" if step else "a tick"
    length = duration(alert.span * step) if step else f"{alert.span} ticks"
    over = f" over {length}" * (alert.span > 1)
    what = {
        "level": f"averaging {value}{over}" if over else value,
        "pace": f"changing by {value} {each}{over}",
        "volatility": f"moving by about {value} {each}{over}",
    }[alert.kind]
    usual = f"its usual {low}" if low == high else f"its range of {low} to {high}"
    when = " for this point in its cycle" if alert.seasonal else _past_words(alert.past, timeline)
    return f"{what}, {'above' if alert.side == 'high' else 'below'} {usual}{when}"


def _past_words(past: float, timeline: Timeline) -> str:
    """Only on a calendar has it a unit."""
    for unit, size in _LENGTHS if timeline.is_calendar else ():
        if past >= 2 * size:
            return f" over the last {counted(round(past / size), unit)}"
    return ""
