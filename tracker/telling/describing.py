"""A few words and a colour for each regime of a series.

Whether two regimes differ, and in what, is for the distance that also recognises and merges them. Regimes
that it cannot tell apart share their words and their colour.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from tracker.inference.distance import DIFFERENCES, IN_LEVEL, IN_TREND, IN_VOLATILITY, differences
from tracker.inference.portraits import implied_portraits
from tracker.model.rule import ALIKE
from tracker.telling.palette import colours_by_rank
from tracker.telling.traits import Floats, Traits, level_text, volatility_text
from tracker.telling.wording import figure, printable

if TYPE_CHECKING:
    from tracker.online.results import Change

LEVEL_WORDS = ("very low level", "low level", "middle level", "high level", "very high level")
VOLATILITY_WORDS = ("very calm", "calm", "unsettled", "turbulent", "very turbulent")
RUNGS = {2: (1, 3), 3: (1, 2, 3), 4: (0, 1, 3, 4)}  # which of the five words so many groups get
USUAL = "usual"
UNTAUGHT = "unlike any taught state"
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


class Sketch(NamedTuple):
    """What a view knows of a regime."""

    traits: Sequence[Traits]  # one for each column
    ticks: int = 0
    name: str | None = None  # the model's, which is shown as it is
    offset: Offset = Offset()
    told: str | None = None  # the words that a live run has already used for it, which stay


class Look(NamedTuple):
    words: str
    colour: str


def shown_name(name: str | None, *, taught: bool) -> str | None:
    """A taught model has one regime without a name, for the ticks that fit none of its states."""
    return name or (UNTAUGHT if taught else None)


def describe(
    regimes: Sequence[Sketch], columns: Sequence[str] | None = None, *, seasonal: bool = False
) -> list[Look]:
    if not regimes:
        return []
    traits = [regime.traits for regime in regimes]
    if by_cycle := seasonal and not columns:
        noise = traits[0][0].volatility
        traits = [
            [Traits(each.offset.level, each.offset.volatility * noise, each.traits[0].slope)]
            for each in regimes
        ]
    heads = _heads(regimes, _Comparison(traits).apart, first_leads=by_cycle)
    distinct = list(dict.fromkeys(heads))
    own, ticks = [regimes[head] for head in distinct], np.bincount(heads, [each.ticks for each in regimes])
    compared = _Comparison([traits[head] for head in distinct], int(ticks[distinct].argmax()))
    if columns:
        usual = max(
            range(len(own)), key=lambda at: (own[at].told == USUAL, bool(own[at].name), ticks[distinct[at]])
        )
        wording = _by_columns(compared, usual, columns, "unnamed" if own[usual].name else USUAL)
    else:
        wording = _by_cycle(compared) if by_cycle else _by_rank(compared)
    looks = list(map(Look, _made_distinct(own, wording), colours_by_rank(wording.order)))
    return [looks[distinct.index(head)] for head in heads]


def distance(one: Sequence[Traits], other: Sequence[Traits]) -> float:
    """As seen from the wider of the two. Below 1 it hardly matters."""
    return float(_Comparison([one, other]).plainly_apart[0, 1].max())


def size_of_change(change: Change, before: Sequence[Traits], after: Sequence[Traits]) -> float:
    levels = [each.level for each in before] if change.from_level is None else np.ravel(change.from_level)
    left = [
        (old if old.volatility > 0 else new)._replace(level=old.level if old.wanders else level)
        for old, new, level in zip(before, after, levels, strict=True)
    ]
    if "level" not in change.changed:
        return distance(left, after)
    # A step counts in full, also from or to a level that moves.
    still = ([each._replace(slope=0.0, wanders=False) for each in side] for side in (left, after))
    return max(distance(left, after), distance(*still))


class _Comparison:
    """Arrays are (regimes, columns), and the distances are (regimes, regimes, DIFFERENCES, columns)."""

    def __init__(self, traits: Sequence[Sequence[Traits]], commonest: int = 0) -> None:
        self.traits, self.commonest = traits, commonest

        def field(name: str) -> Floats:
            return np.nan_to_num(np.array([[getattr(each, name) for each in row] for row in traits], float))

        levels = field("level")
        shares = field("proportional").any(axis=0) & (levels > 0).all(axis=0)
        scales = np.where(shares, levels, 1.0)
        self.slopes, self.volatilities = field("slope") / scales, field("volatility") / scales
        # The level of a price, or of its returns, is no part of what a regime is.
        self.has_level = np.array([[not (each.wanders or each.unit) for each in row] for row in traits])
        self.levels = np.where(shares, np.log(scales), levels)
        # Or a far price would count as a level beside which a change of volatility does not show.
        placed = np.where(self.has_level, self.levels, self.levels[0])
        portraits = implied_portraits(placed, self.slopes, self.volatilities, field("memory"))
        seen = differences(portraits, DIFFERENCES)
        steady = self.has_level & (self.slopes == 0)
        seen[:, :, IN_LEVEL] *= steady[:, None] & steady[None]
        seen, mirrored = np.nan_to_num(seen), np.nan_to_num(seen.swapaxes(0, 1))
        self.apart, self.plainly_apart = np.maximum(seen, mirrored), np.minimum(seen, mirrored)
        # A gap that only the narrower regime sees counts as one of level if it outranks that of volatility.
        self.tells = self.plainly_apart.max(axis=3) >= ALIKE
        gaps, widenings = (self.apart[:, :, aspect].max(axis=2) for aspect in (IN_LEVEL, IN_VOLATILITY))
        self.tells[:, :, IN_LEVEL] |= gaps >= np.maximum(widenings, ALIKE)
        self.loudness = np.log(np.maximum(self.volatilities, 1e-300)).mean(axis=1)

    def ladder(self, words: Sequence[str], aspect: int, sizes: Floats, among: Sequence[int]) -> list[str]:
        """Words for the groups that `aspect` sets apart among these regimes. One group needs no word."""
        groups: list[list[int]] = []
        for regime in sorted(among, key=sizes.__getitem__):
            if not groups or self.tells[groups[-1][0], regime, aspect]:
                groups.append([])
            groups[-1].append(regime)
        if (count := len(groups)) < 2:
            return [""] * len(sizes)
        rungs = RUNGS.get(count) or [round(place * 4 / (count - 1)) for place in range(count)]
        places = {regime: place for place, group in enumerate(groups) for regime in group}
        if aspect == IN_VOLATILITY and (count, places[self.commonest]) == (3, 1):
            rungs = (0, 1, 3)  # or ordinary times would be "unsettled"
        return [words[rungs[places[at]]] if at in places else "" for at in range(len(sizes))]

    def volatility_words(self) -> list[str]:
        return self.ladder(VOLATILITY_WORDS, IN_VOLATILITY, self.loudness, range(len(self.traits)))


class _Wording(NamedTuple):
    brief: list[str]
    full: list[str]  # with a figure, for when the brief words are another regime's too
    order: Sequence[float]  # on the scale of colours


def _heads(regimes: Sequence[Sketch], apart: Floats, *, first_leads: bool) -> list[int]:
    """For each regime, the one whose words it takes: itself, or the nearest that it is too like."""
    distances, fixed = apart.max(axis=(2, 3)), [each.name or each.told for each in regimes]
    heads = {at for at, words in enumerate(fixed) if words and fixed.index(words) == at}
    heads |= {0} if first_leads else set()
    unnamed = [at for at, each in enumerate(regimes) if not each.name]
    for at in sorted(unnamed, key=lambda at: -regimes[at].ticks):
        if not fixed[at] and all(distances[at, head] >= ALIKE for head in heads.intersection(unnamed)):
            heads.add(at)
    free = sorted(heads.intersection(unnamed))
    return [
        fixed.index(words) if words else at if at in heads else free[distances[at, free].argmin()]
        for at, words in enumerate(fixed)
    ]


def _made_distinct(regimes: Sequence[Sketch], wording: _Wording) -> list[str]:
    fixed = [printable(each.name) if each.name else each.told for each in regimes]
    fresh = [brief for brief, words in zip(wording.brief, fixed, strict=True) if not words]
    found, ends = [], (min(wording.order), max(wording.order))
    for words, brief, full, place in zip(fixed, *wording, strict=True):
        further = f"very {brief}"
        if brief in fixed and place in ends and further in LEVEL_WORDS + VOLATILITY_WORDS:
            brief = further
        found.append(words or (full if brief in fixed or fresh.count(brief) > 1 else brief))
    return found


def _by_rank(compared: _Comparison) -> _Wording:
    alike = [row[0] for row in compared.traits]
    trends = [_trend_word(each.slope) for each in alike]
    steady = [at for at, trend in enumerate(trends) if compared.has_level[at, 0] and not trend]
    levels = compared.ladder(LEVEL_WORDS, IN_LEVEL, compared.levels[:, 0], steady)
    firsts = [trend or level for trend, level in zip(trends, levels, strict=True)]
    span, brief, full = float(np.ptp([each.level for each in alike])), [], []
    for at, (each, first, noise) in enumerate(zip(alike, firsts, compared.volatility_words(), strict=True)):
        is_enough = first and firsts.count(first) == 1 and compared.has_level[at, 0]
        fallback = "flat" if any(trends) else "wandering" if each.wanders else "steady"
        brief.append(first if is_enough else ", ".join(filter(None, (first, noise))) or fallback)
        has_level = compared.has_level[at, 0] and (first or not noise)
        full.append(f"{brief[-1]} at {level_text(each, span, 3) if has_level else volatility_text(each)}")
    if any(levels) or (any(trends) and compared.has_level.all()):
        return _Wording(brief, full, compared.levels[:, 0].tolist())
    return _Wording(brief, full, compared.loudness.tolist())


def _by_cycle(compared: _Comparison) -> _Wording:
    """The first regime is the cycle as it was learned."""
    brief, full, rises = [], [], []
    for at, (each,) in enumerate(compared.traits):
        differs = compared.apart[0, at, :, 0] >= ALIKE
        side = f"{'above' if each.level > 0 else 'below'} the cycle" if differs[IN_LEVEL] else ""
        noise = ("turbulent" if compared.loudness[at] > compared.loudness[0] else "calm") * int(
            differs[IN_VOLATILITY]
        )
        rest = [*filter(None, (noise, _trend_word(each.slope) if at else ""))]
        brief.append(", ".join([side] * bool(side) + rest) or f"{USUAL} cycle")
        by = [f"{figure(abs(each.level), digits=2)} {side}"] if side else []
        full.append(", ".join(by + rest) if side else f"{brief[-1]} at {volatility_text(each)}")
        rises.append(each.level if side else 0.0)
    ranks = np.lexsort((compared.loudness, rises)).argsort()
    return _Wording(brief, full, ranks.tolist())


def _by_columns(compared: _Comparison, usual: int, columns: Sequence[str], alike: str) -> _Wording:
    """Assets, which have no levels, are calm or turbulent together. `alike` is for no difference at all."""
    named = [_columns_that_differ(compared, usual, at, columns) for at in range(len(compared.traits))]
    brief, full = ([", ".join(parts[side] for parts in own) or alike for own in named] for side in (0, 1))
    noises = compared.volatility_words()
    keeps_levels = (compared.plainly_apart[:, :, IN_LEVEL] < ALIKE).all()
    is_shared = np.median(compared.apart[:, :, IN_VOLATILITY], axis=2).max() >= ALIKE
    if any(noises) and ((keeps_levels and is_shared) or compared.has_level.mean() < 0.5):
        typical = [
            compared.traits[0][0]._replace(level=1.0, volatility=size) for size in np.exp(compared.loudness)
        ]
        full = [f"{noise} at {volatility_text(each)}" for noise, each in zip(noises, typical, strict=True)]
        return _Wording(noises, full, compared.loudness.tolist())
    return _Wording(brief, full, compared.apart[usual].max(axis=(1, 2)).tolist())


def _columns_that_differ(
    compared: _Comparison, usual: int, regime: int, columns: Sequence[str]
) -> list[tuple[str, str]]:
    """The furthest first, each without and with its figure."""
    apart, found = compared.apart[usual, regime], []
    for place in np.argsort(-apart.max(axis=0), kind="stable")[:COLUMNS_NAMED]:
        own, other = compared.traits[regime][place], compared.traits[usual][place]
        aspect = IN_LEVEL if apart[IN_LEVEL, place] >= 1 else apart[:, place].argmax()
        if apart[aspect, place] < ALIKE:
            break
        if aspect == IN_VOLATILITY:
            is_louder = compared.volatilities[regime, place] > compared.volatilities[usual, place]
            word, amount = "turbulent" if is_louder else "calm", volatility_text(own)
        else:
            word = "high" if own.level > other.level else "low"
            word = (_trend_word(own.slope) or "flat") if aspect == IN_TREND else word
            amount = level_text(own._replace(wanders=False), abs(own.level - other.level), 3)
        found.append(
            (f"{printable(columns[place])} {word}", f"{printable(columns[place])} {word} at {amount}")
        )
    return found


def _trend_word(slope: float) -> str:
    return "rising" if slope > 0 else "falling" if slope < 0 else ""
