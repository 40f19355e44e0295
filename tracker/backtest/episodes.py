"""Regimes and their episodes, read off the tracker's answers.

An id that a `new_regime` event hands out again stands for a new regime, so here a regime is an id together
with its generation: the number of times that the id had been handed out before.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import msgspec
import numpy as np
from numpy.typing import NDArray

from tracker.backtest.usual import Sample, usual_traits
from tracker.online.results import Amount, EventKind, States
from tracker.telling.traits import Traits, traits_by_column

Time = str | float
TRAITS = ("level", "volatility", "slope", "wanders", "proportional")  # of a joint series, dicts by column


class Episode(msgspec.Struct, frozen=True):
    """A stay in one regime, from the tick that confirmed it to the tick that confirmed the next."""

    regime: int
    generation: int
    level: Amount  # as known at the episode's last tick
    start: Time
    end: Time
    start_seq: int
    ticks: int
    duration: float
    event: EventKind | None
    probability: float | None
    began: Time | None  # when the change is estimated to have begun
    began_seq: int | None
    changed: list[str] | None
    from_level: Amount | None
    volatility: Amount  # like the level, as are the next three
    slope: Amount
    wanders: Any
    proportional: Any
    name: str | None = None  # the model's
    columns: list[str] | None = None  # of a joint series: those that changed, most telling first
    words: str = ""  # what changed, from what to what
    size: float = 0.0  # of that change, as a distance between regimes


class Stay(msgspec.Struct, frozen=True):
    """All the time spent in one regime."""

    regime: int
    generation: int
    level: Amount  # as last known
    episodes: int
    ticks: int
    duration: float
    share: float  # of the ticks after warm-up
    usual_level: Amount  # over all its ticks, as are the next two; `level` if that moves
    volatility: Amount
    slope: Amount
    wanders: Any  # as last known, as is the next
    proportional: Any
    name: str | None = None  # the model's
    description: str = ""  # the name, or else what sets the regime apart
    colour: str = ""


def traits(stay: Episode | Stay) -> list[Traits]:
    """One for each column."""
    level = stay.usual_level if isinstance(stay, Stay) else stay.level
    fields = [level, *(getattr(stay, name) for name in TRAITS[1:])]
    if isinstance(stay.level, dict):
        return [Traits(*(field[column] for field in fields)) for column in stay.level]
    return [Traits(*fields)]


@dataclass(frozen=True, eq=False)
class Regimes:
    labels: NDArray[np.int64]  # for each tick, an index into names; -1 in warm-up
    names: list[tuple[int, int]]  # (id, generation), in order of first appearance
    starts: NDArray[np.int64]  # the first tick of each episode

    def labels_by_id(self, ids: int) -> NDArray[np.int64]:
        """(ticks, ids): the regime for which each id stood at each tick; -1 for an id never confirmed."""
        table = np.full((len(self.labels), ids), -1, dtype=np.int64)
        found, first_episode = np.unique(self.labels[self.starts], return_index=True)
        for label, start in zip(found, self.starts[first_episode], strict=True):
            regime, generation = self.names[label]
            table[start if generation else 0 :, regime] = label
        return table


def tell_apart(states: States, learning: int = 0) -> Regimes:
    """The first `learning` ticks count as warm-up, whatever their records say."""
    opens = np.diff(states.regime, prepend=-1) != 0
    opens[list(states.changes)] = True
    opens[:learning], opens[learning : learning + 1] = False, True
    starts = np.flatnonzero(opens & (states.regime >= 0))
    labels = np.full(len(states), -1, dtype=np.int64)
    names: list[tuple[int, int]] = []
    label_of: dict[int, int] = {}
    for start, stop in _spans(starts, len(states)):
        regime, change = int(states.regime[start]), states.changes.get(start)
        if regime not in label_of or (change is not None and change.kind == "new_regime"):
            generation = names[label_of[regime]][1] + 1 if regime in label_of else 0
            label_of[regime] = len(names)
            names.append((regime, generation))
        labels[start:stop] = label_of[regime]
    return Regimes(labels, names, starts)


def list_episodes(
    states: States,
    regimes: Regimes,
    values: NDArray[np.float64],
    times: NDArray[np.float64],
    show_time: Callable[[float, int], Time],
) -> list[Episode]:
    """`show_time` prints a time as the record in the given row would."""
    clock = np.maximum.accumulate(times)  # a late tick takes no time back
    episodes = []
    amount = partial(_amount, states)
    for start, stop in _spans(regimes.starts, len(states)):
        regime, generation = regimes.names[regimes.labels[start]]
        change, end = states.changes.get(start), min(stop, len(states) - 1)
        alike = traits_by_column(*(a[:stop] for a in (values, states.level, states.volatility, states.slope)))
        left = change.from_level if change else None
        episodes.append(
            Episode(
                regime=regime,
                generation=generation,
                **{name: amount([getattr(each, name) for each in alike]) for name in TRAITS},
                start=show_time(float(times[start]), start),
                end=show_time(float(times[end]), end),
                start_seq=start,
                ticks=stop - start,
                duration=float(clock[end] - clock[start]),
                event=change.kind if change else None,
                probability=change.probability if change else None,
                began=show_time(change.began, start) if change else None,
                began_seq=change.began_seq if change else None,
                changed=change.changed if change else None,
                from_level=amount(left) if isinstance(left, tuple | list) else left,
                name=None if states.name is None else states.name[start],
                columns=list(map(str, change.columns)) if change and states.columns else None,
            )
        )
    return episodes


def time_in_regimes(episodes: list[Episode], states: States) -> list[Stay]:
    by_regime: dict[tuple[int, int], list[Episode]] = {}
    for episode in episodes:
        by_regime.setdefault((episode.regime, episode.generation), []).append(episode)
    total = sum(episode.ticks for episode in episodes)
    shares = np.any([[each.proportional for each in traits(episode)] for episode in episodes], axis=0)
    stays = []
    for (regime, generation), visits in by_regime.items():
        ticks, duration = sum(visit.ticks for visit in visits), sum(visit.duration for visit in visits)
        time: dict[str, Any] = {
            "episodes": len(visits),
            "ticks": ticks,
            "duration": duration,
            "share": ticks / total,
        }
        last = {name: getattr(visits[-1], name) for name in ("level", "wanders", "proportional", "name")}
        stays.append(Stay(regime, generation, **last, **time, **_usual(visits, states, shares)))
    return stays


def _usual(visits: list[Episode], states: States, shares: Any) -> dict[str, Amount]:
    """`shares` says for each column whether its noise grows with its level."""
    rows = np.concatenate([visit.start_seq + np.arange(visit.ticks) for visit in visits])
    moves = states.level.take(rows + 1, axis=0, mode="clip") - states.level[rows]
    moves[rows == len(states) - 1] = np.nan
    own = (states.level[rows], states.volatility[rows], states.slope[rows], moves)
    arrays = (np.atleast_2d(array.T) for array in own)
    columns = zip(shares, traits(visits[-1]), *arrays, strict=True)
    usual = [usual_traits(last, Sample(*sample), shares=share) for share, last, *sample in columns]
    fields = {"usual_level": "level", "volatility": "volatility", "slope": "slope"}
    return {field: _amount(states, [getattr(each, name) for each in usual]) for field, name in fields.items()}


def _amount(states: States, parts: Any) -> Amount:
    return parts[0] if states.columns is None else dict(zip(map(str, states.columns), parts, strict=True))


def _spans(starts: NDArray[np.int64], count: int) -> list[tuple[int, int]]:
    edges = [*starts.tolist(), count]
    return [(edges[index], edges[index + 1]) for index in range(len(starts))]
