"""A few words for each regime of a series, that say what sets it apart from the others."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from itertools import pairwise
from typing import TYPE_CHECKING, NamedTuple

from tracker.model import rule
from tracker.telling.traits import Traits, level_text, telling_aspect, volatility_text
from tracker.telling.wording import ordinal, printable

if TYPE_CHECKING:
    from tracker.online.results import Change

LEVEL_WORDS = ("very low level", "low level", "middle level", "high level", "very high level")
VOLATILITY_WORDS = ("very calm", "calm", "unsettled", "turbulent", "very turbulent")
RUNGS = {2: (1, 3), 3: (1, 2, 3), 4: (0, 1, 3, 4)}  # which of the five words so many groups get
LEVEL_GAP = rule.LEVEL_MATTERS  # in volatilities: closer levels are called the same
VOLATILITY_GAP, PLAIN_VOLATILITY_GAP = 1.15, 2.0  # ratios; the second is worth saying beside a level
COLUMNS_NAMED = 2


class Offset(NamedTuple):
    """How a regime stands to the first one. Under a season, levels at different ticks cannot be compared."""

    level: float = 0.0
    volatility: float = 1.0  # a ratio

    def after(self, change: Change, before: Traits, after: Traits) -> Offset:
        """That of the regime which this change brought. Several columns have none."""
        if isinstance(change.from_level, tuple):
            return self
        moved = "level" in change.changed and change.from_level is not None
        widened = "volatility" in change.changed and before.volatility > 0
        return Offset(
            self.level + (after.level - change.from_level if moved else 0.0),  # type: ignore[operator]
            self.volatility * (after.volatility / before.volatility if widened else 1.0),
        )


class Portrait(NamedTuple):
    traits: Sequence[Traits]  # one for each column
    ticks: int
    name: str | None = None
    offset: Offset = Offset()


def id_text(regime: int, generation: int) -> str:
    """1, then "1 (2nd)" and "1 (3rd)" for the later regimes to which the id was handed out."""
    return f"{regime} ({ordinal(generation + 1)})" if generation else str(regime)


def describe(
    regimes: Sequence[Portrait], columns: Sequence[str] | None = None, *, seasonal: bool = False
) -> list[str]:
    """Each regime's name, or else what sets it apart. No two are the same."""
    if not regimes:
        return []
    usual = max(regimes, key=lambda regime: regime.ticks)
    if columns:
        plain = [_by_columns(regime, usual, columns, with_levels=False) for regime in regimes]
        words = [
            _by_columns(regime, usual, columns, with_levels=True) if plain.count(own) > 1 else own
            for regime, own in zip(regimes, plain, strict=True)
        ]
    elif seasonal:
        words = [_by_cycle(regime, usual) for regime in regimes]
    else:
        words = _by_rank([regime.traits[0] for regime in regimes])
    return _numbered([printable(r.name) if r.name else own for r, own in zip(regimes, words, strict=True)])


def _by_rank(alike: list[Traits]) -> list[str]:
    if any(each.proportional for each in alike) and all(each.level > 0 for each in alike):
        alike = [each._replace(proportional=True) for each in alike]
    trends, levels = list(map(_trend_word, alike)), _level_words(alike)
    firsts = [trend or level for trend, level in zip(trends, levels, strict=True)]
    fine, plain = _volatility_words(alike, VOLATILITY_GAP), _volatility_words(alike, PLAIN_VOLATILITY_GAP)
    words = []
    for index, first in enumerate(firsts):
        second = fine[index] if not first or firsts.count(first) > 1 else plain[index]
        fallback = "flat" if any(trends) else "wandering" if alike[index].wanders else "steady"
        words.append(", ".join(filter(None, (first, second))) or fallback)
    figures = [
        level_text(each, digits=3) if level else volatility_text(each)
        for each, level in zip(alike, levels, strict=True)
    ]
    pairs = list(zip(words, figures, strict=True))
    return [
        f"{own} at {figure}" if words.count(own) > pairs.count((own, figure)) else own
        for own, figure in pairs
    ]


def _trend_word(traits: Traits) -> str:
    return "rising" if traits.slope > 0 else "falling" if traits.slope < 0 else ""


def _level_words(alike: list[Traits]) -> list[str]:
    still = [index for index, each in enumerate(alike) if not each.wanders and not _trend_word(each)]
    order = sorted(still, key=lambda index: alike[index].level)
    gaps = [
        high.level - low.level > LEVEL_GAP * (high.volatility + low.volatility) / 2
        for low, high in pairwise(alike[index] for index in order)
    ]
    return _ladder(len(alike), order, gaps, LEVEL_WORDS)


def _volatility_words(alike: list[Traits], gap: float) -> list[str]:
    sizes = [each.volatility / each.level if each.proportional else each.volatility for each in alike]
    order = sorted(range(len(alike)), key=sizes.__getitem__)
    gaps, lowest = [], sizes[order[0]]
    for index in order[1:]:  # from the lowest of its group, so that many small steps still add up to one
        gaps.append(sizes[index] > gap * lowest)
        lowest = sizes[index] if gaps[-1] else lowest
    return _ladder(len(alike), order, gaps, VOLATILITY_WORDS)


def _ladder(count: int, order: list[int], gaps: list[bool], ladder: Sequence[str]) -> list[str]:
    """Words for the regimes in `order`, which `gaps` cuts into groups. One group needs no word."""
    words, groups = [""] * count, sum(gaps) + 1
    if groups > 1:
        rungs = RUNGS.get(groups) or [round(group * 4 / (groups - 1)) for group in range(groups)]
        for place, index in enumerate(order):
            words[index] = ladder[rungs[sum(gaps[:place])]]
    return words


def _by_cycle(regime: Portrait, usual: Portrait) -> str:
    if regime is usual:
        return "usual cycle"
    rise = regime.offset.level - usual.offset.level
    widening = regime.offset.volatility / usual.offset.volatility
    words = [f"{'above' if rise > 0 else 'below'} the cycle"] if rise else []
    if not 1 / VOLATILITY_GAP < widening < VOLATILITY_GAP:
        words.append("turbulent" if widening > 1 else "calm")
    return ", ".join(filter(None, (*words, _trend_word(regime.traits[0])))) or "near the cycle"


def _by_columns(regime: Portrait, usual: Portrait, columns: Sequence[str], *, with_levels: bool) -> str:
    if regime is usual:
        return "most common"
    found = []
    for column, own, other in zip(columns, regime.traits, usual.traits, strict=True):
        aspect, size = telling_aspect(other, own)
        if abs(size) > LEVEL_GAP:
            low, high = ("low", "high") if aspect == "level" else ("calm", "turbulent")
            word = (_trend_word(own) or "flat") if aspect == "trend" else high if size > 0 else low
            if with_levels and aspect == "level":
                word += f" at {level_text(own, abs(own.level - other.level), 3)}"
            found.append((-abs(size), f"{printable(column)} {word}"))
    return ", ".join(words for _, words in sorted(found)[:COLUMNS_NAMED]) or "like the most common"


def _numbered(words: list[str]) -> list[str]:
    seen: Counter[str] = Counter()
    numbered = []
    for own in words:
        seen[own] += 1
        numbered.append(own if seen[own] == 1 else f"{own} #{seen[own]}")
    return numbered
