"""What a regime is like, and how one differs from the last, in words. For views, reports and messages."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from numpy.typing import NDArray

from tracker.telling.wording import DAY, Timeline, figure, figures, listed, printable

if TYPE_CHECKING:
    from tracker.online.results import Change

Floats = NDArray[np.float64]

TELLING_TICKS = 32  # enough to see whether a level follows the value
COLUMNS_TOLD = 3
MIDDLE_SHARE = 0.68  # of the noise, which a volatility spans on either side
# Sizes of a difference, in volatilities of level or in doublings of volatility.
SLIGHT, TURN_SIZE, PLAIN_SHIFT = 0.5, 1.0, 2.0


class Traits(NamedTuple):
    """A regime at one tick, in the units of the records."""

    level: float = math.nan
    volatility: float = math.nan
    slope: float = math.nan
    wanders: bool = False  # the level is the value itself, and so says nothing of the regime
    proportional: bool = False  # volatility and slope keep to a share of a moving level
    unit: str = ""  # written after its figures
    memory: float = 0.0  # the share of a deviation that the next tick keeps


def traits_of(values: Floats, levels: Floats, volatilities: Floats, slopes: Floats) -> Traits:
    """At the last of these ticks of one series. The ticks before it show how the level moves."""
    values, levels, sizes = (column[-TELLING_TICKS:] for column in (values, levels, volatilities))
    following = np.logical_and.accumulate((levels == values)[::-1])[::-1]
    moved = levels[1:] != levels[:-1]
    with np.errstate(all="ignore"):
        shares = sizes / levels
        in_step = (abs(shares[1:] / shares[:-1] - 1) < 1e-12) & (sizes[1:] != sizes[:-1])
    wanders, slope = bool((following[:-1] & moved).any()), float(slopes[-1])
    proportional = bool((wanders or slope) and levels[-1] > 0 and in_step.any())
    memory = memory_of(values, levels, sizes)
    return Traits(float(levels[-1]), float(sizes[-1]), slope, wanders, proportional, memory=memory)


def memory_of(values: Floats, levels: Floats, volatilities: Floats) -> float:
    """By how much further the values stray from their level than one tick's noise would take them."""
    with np.errstate(all="ignore"):
        strays = (values - levels) / volatilities
    if not len(strays := np.sort(strays[np.isfinite(strays)])):
        return 0.0
    outer = int((1 - MIDDLE_SHARE) / 2 * len(strays))
    spread = float(strays[-1 - outer] / 2 - strays[outer] / 2)
    return math.sqrt(1 - spread**-2) if spread > 1 else 0.0


def traits_by_column(values: Floats, levels: Floats, volatilities: Floats, slopes: Floats) -> list[Traits]:
    """`traits_of` for each column of a joint series, or for a single series as a list of one."""
    arrays = (np.atleast_2d(array[-TELLING_TICKS:].T) for array in (values, levels, volatilities, slopes))
    return [traits_of(*column) for column in zip(*arrays, strict=True)]


def _telling_aspect(before: Traits, after: Traits) -> tuple[str, float]:
    """Which of level, volatility and trend differs most, and by how much. A size of 1 is plain to see."""
    noise = (before.volatility + after.volatility) / 2
    shift = (after.level - before.level) / (noise or math.ulp(after.level))
    if not (before.volatility > 0 and after.volatility > 0):  # a constant column, or one not seen yet
        return "level", shift
    widening = math.log2(after.volatility) - math.log2(before.volatility)
    if after.proportional and before.level > 0:
        widening -= math.log2(after.level) - math.log2(before.level)
    turned = np.sign(after.slope) != np.sign(before.slope)
    sizes = {
        "level": 0.0 if before.wanders or after.wanders else shift,
        "volatility": widening,
        "trend": math.copysign(TURN_SIZE, after.slope - before.slope) if turned else 0.0,
    }
    if abs(sizes["level"]) >= PLAIN_SHIFT:
        return "level", shift
    return max(sizes.items(), key=lambda entry: abs(entry[1]))


def level_text(traits: Traits, spread: float = 0.0, digits: int = 4) -> str:
    level = 0.0 if abs(traits.level) < traits.volatility / 100 else traits.level  # and not -7.28e-06
    text = "" if traits.wanders else figure(level, spread, digits)
    return text and text + traits.unit


def volatility_text(traits: Traits) -> str:
    return _amount(traits.volatility, traits)


def slope_text(traits: Traits, timeline: Timeline) -> str:
    """Empty where there is none. Without calendar time it is for one unit of the time column."""
    if not traits.slope or math.isnan(traits.slope):
        return ""
    seconds, unit = (
        (1, "") if not timeline.is_calendar else (DAY, "/day") if timeline.dates_only else (3600, "/h")
    )
    return f"{'+' * (traits.slope > 0)}{_amount(traits.slope * seconds, traits)}{unit}"


def regime_words(traits: Traits, timeline: Timeline, spread: float = 0.0) -> str:
    """As "level 6, volatility 0.3". A level that moves, or that of returns, tells no regime apart."""
    slope = slope_text(traits, timeline)
    level = "" if slope or traits.unit else level_text(traits, spread, 3)
    parts = {"level": level, "slope": slope, "volatility": volatility_text(traits)}
    return ", ".join(f"{name} {text}" for name, text in parts.items() if text)


def event_words(
    change: Change,
    columns: Sequence[str] | None,
    before: Sequence[Traits],
    after: Sequence[Traits],
    timeline: Timeline,
) -> str:
    if columns:
        return joint_change_words(change, columns, before, after, timeline)
    return change_words(change, before[0], after[0], timeline)


def change_words(change: Change, before: Traits, after: Traits, timeline: Timeline) -> str:
    """As "level up from 120 to 245". What is NaN in `before` is not known, as after a restart."""
    before = before._replace(proportional=after.proportional and before.level > 0)
    scales = (before.level, after.level) if before.proportional else (1.0, 1.0)
    left = before.level if change.from_level is None else change.from_level
    moves: dict[str, tuple[float, str, str]] = {
        "level": _levels(left, after),
        "volatility": (
            after.volatility / scales[1] - before.volatility / scales[0],
            volatility_text(before),
            volatility_text(after),
        ),
        "trend": (
            after.slope / scales[1] - before.slope / scales[0],
            slope_text(before, timeline) or "flat",
            slope_text(after, timeline) or "flat",
        ),
    }
    # The first estimate of a new regime may not yet show all that sets it apart.
    shown = [aspect for aspect in change.changed if aspect in moves and moves[aspect][1] != moves[aspect][2]]
    if "trend" in shown and math.isclose(after.slope, before.slope, rel_tol=0.1):
        shown.remove("trend")
    told = [_move(aspect, *moves[aspect]) for aspect in shown]
    told += [f"{aspect} changed" for aspect in change.changed if aspect not in shown]
    return ", ".join(told) or "regime changed"


def joint_change_words(
    change: Change,
    columns: Sequence[str],
    before: Sequence[Traits],
    after: Sequence[Traits],
    timeline: Timeline,
) -> str:
    """As "flow down from 32 to 28, current volatility up from 0.1 to 0.3". The most telling is first."""
    named, told = list(map(str, change.columns)), []
    for column in named[:COLUMNS_TOLD]:
        place = columns.index(column)
        old = (
            before[place]
            if change.from_level is None
            else before[place]._replace(level=change.from_level[place])
        )
        if not (words := _column_words(old, after[place], timeline)):
            break
        told.append(f"{printable(column)} {words}")
    rest = [printable(column) for column in named[len(told) :]]
    if len(rest) > COLUMNS_TOLD + 1:
        rest[COLUMNS_TOLD:] = [f"{len(rest) - COLUMNS_TOLD} more columns"]
    if rest := rest + ["correlation"] * ("correlation" in change.changed):
        told.append(f"{'and ' * bool(told)}changes in {listed(rest)}")
    return ", ".join(told) or "regime changed"


def _column_words(before: Traits, after: Traits, timeline: Timeline) -> str:
    """Empty where the figures differ too little to be worth giving."""
    before = before._replace(proportional=after.proportional and before.level > 0)
    aspect, size = _telling_aspect(before, after)
    move = size, volatility_text(before), volatility_text(after)
    if aspect == "level":
        move = _levels(before.level, after)
    elif aspect == "trend":
        move = size, slope_text(before, timeline) or "flat", slope_text(after, timeline) or "flat"
    return "" if move[1] == move[2] or abs(size) < SLIGHT else _move(aspect, *move).removeprefix("level ")


def _levels(left: float, after: Traits) -> tuple[float, str, str]:
    """Both with the decimals that show the step, so that 0.003 beside 10 reads 0."""
    step = after.level - left
    old, new = figures([left, after.level], abs(step), 3)
    if old.partition(".")[2] == new.partition(".")[2] == "0":
        old, new = old[:-2], new[:-2]
    return step, old + after.unit, new + after.unit


def _move(aspect: str, rise: float, old: str, new: str) -> str:
    if math.isnan(rise):
        return f"{aspect} now {new}"
    return f"{aspect} {'up' if rise > 0 else 'down'} from {old} to {new}"


def _amount(amount: float, traits: Traits) -> str:
    if not math.isfinite(amount):
        return ""
    if traits.proportional:
        return figure(100 * amount / traits.level, digits=2) + "%"
    return figure(amount, digits=2) + traits.unit
