"""Everything that a joint tracker remembers. Lengths of time count rows."""

import math
from dataclasses import dataclass, fields
from typing import Any, Self

import numpy as np

from tracker.inference.joint.portraits import Portrait, Yardstick, level_units, portrait_at, portrait_of
from tracker.inference.joint.steps import nothing_carried
from tracker.model import rule
from tracker.model.amounts import shift_at, ticks_or_seconds
from tracker.model.jit import Floats, Ints
from tracker.model.joint.regimes import Flags, Regimes
from tracker.model.settings import Settings
from tracker.online.state.window import SLACK

ODDS, ONSET, ONSET_TIME, SUPPORT = range(4)  # the rows of `cases`
MEAN, VARIANCE, UP, DOWN = range(4)  # the last axis of `watch`
LARGEST, FROM, TO, LASTED = range(4)  # of `jolts`: the largest recent miss, and a jump that may yet last
VIEWS = 4  # of a column's miss: alone and given the other columns', each signed and as a size
TIME, CONFIRMED, FIRST_VALUE = range(3)  # the columns of the window
NEVER = 2**62
NO_REGIME = -1  # of rows whose id has been handed out again


@dataclass
class JointState:
    """Snapshots keep every field but the settings by name: a change here is a change of their format."""

    settings: Settings
    window: Floats  # the latest rows as they came
    carried: Floats  # (2, columns): each column's last value, and its age
    floors: Floats  # (columns,), in working units
    roundings: Floats  # the part of them that is a last digit's
    regimes: Regimes  # of no regime in warm-up
    looks: Floats  # (regimes, 2, columns): each regime's spread and noise
    leaps: Floats  # (columns,): the largest plain step, which shows that a slow column has levels after all
    # The filter, and the case that each other regime is building against the confirmed one
    p: Floats
    next_p: Floats  # of the row to come
    cases: Floats
    # The book of regimes
    ticks: Floats
    visits: Ints
    alive: Flags  # born, and not merged into another
    jumps: Floats
    # The watch
    watch: Floats  # (VIEWS + columns, columns, 4): then the product of each pair of misses
    jolts: Floats  # (columns, 4)
    seq: int = 0
    filled: int = 0
    late: int = 0
    last_time: float = 0.0
    latest_time: float = -math.inf
    typical: float = 0.0  # the time from one row to the next; 0 until it is known
    regime: int = 0
    since: int = 0  # the row from which nothing is known to have changed
    pace: int = 1  # the rows that make one tick of the rule
    telling: int = 0  # the column that told most of the last change
    last_birth: int = 0
    next_look: int = 0
    last_look: int = 0
    vain_looks: float = 0.0  # of late
    next_hearing: int = 0
    next_refit: int = 0

    @classmethod
    def blank(cls, settings: Settings, width: int) -> Self:
        most, none, each = settings.regimes or 0, np.zeros((0, width)), np.zeros(width)
        lines = (none, none.copy(), none.copy(), np.zeros((0, width, width)), np.zeros((0, 0)))
        return cls(
            settings,
            window=np.zeros((settings.window + SLACK if settings.refit_every else 0, FIRST_VALUE + width)),
            carried=nothing_carried(width),
            floors=np.zeros(width),
            roundings=np.zeros(width),
            regimes=Regimes(*lines, each, each.copy(), np.zeros(width, bool), 1.0),
            looks=np.zeros((0, 2, width)),
            leaps=np.zeros(width),
            p=np.zeros(most),
            next_p=np.zeros(most),
            cases=np.zeros((4, most)),
            ticks=np.zeros(most),
            visits=np.zeros(most, np.int64),
            alive=np.zeros(most, bool),
            jumps=np.zeros((most, most)),
            watch=np.zeros((VIEWS + width, width, 4)),
            jolts=np.zeros((width, 4)),
            next_refit=min(rule.WARM_UP, settings.window) if settings.refit_every else NEVER,
        )

    @property
    def size(self) -> int:
        return len(self.regimes.levels)

    @property
    def learns(self) -> bool:
        return len(self.window) > 0

    @property
    def births(self) -> bool:
        return self.learns and len(self.p) > 1 and not self.settings.hold_generator

    @property
    def caution(self) -> float:
        return rule.caution(self.settings.sensitivity)

    @property
    def step(self) -> float:
        return self.typical or self.settings.dt

    @property
    def others(self) -> list[int]:
        """The living regimes but the confirmed one."""
        return [regime for regime in np.flatnonzero(self.alive).tolist() if regime != self.regime]

    def keep(self, rows: Floats, times: Floats) -> None:
        """At most SLACK rows."""
        if self.filled + len(rows) > len(self.window):
            kept = self.latest(self.filled).copy()
            self.window[: len(kept)], self.filled = kept, len(kept)
        fresh = self.window[self.filled : self.filled + len(rows)]
        fresh[:, TIME], fresh[:, CONFIRMED], fresh[:, FIRST_VALUE:] = times, self.regime, rows
        self.filled += len(rows)

    def latest(self, count: int) -> Floats:
        """Up to so many rows of the window. They can be written to."""
        return self.window[max(self.filled - min(count, self.settings.window), 0) : self.filled]

    def values(self, count: int) -> Floats:
        return self.regimes.working(self.latest(count)[:, FIRST_VALUE:])

    def stay(self) -> Floats:
        """The values since the last change, as far back as a comparison looks, and past `min_stay`."""
        ticks, time = ticks_or_seconds(self.settings.min_stay)
        wanted = 2 * max(ticks, int(min(time / self.step, self.settings.window)))
        return self.values(min(self.seq - self.since, max(rule.LOOK_BACK * self.pace, wanted)))

    def known(self, regime: int) -> Portrait:
        return portrait_at(self.regimes, regime, self.looks, self.pace)

    def portrait(self, values: Floats) -> Portrait:
        return portrait_of(values, self.regimes.memory, self.floors, self.pace)

    def too_short(self, rows: int, began: float) -> bool:
        """Whether a visit is shorter than the user wants to hear of."""
        ticks, time = ticks_or_seconds(self.settings.min_stay)
        return rows < ticks or (time > 0 and self.last_time - began < time)

    def mind_slopes(self) -> None:
        """The watch takes a sloping column for a walk, and is slow to see it leave its line: look often."""
        if self.regimes.slopes[self.regime].any():
            soon = self.seq + rule.VOLATILITY_STAY * self.pace
            self.next_look = min(self.next_look, soon) if self.next_look > self.seq else soon

    def usual_looks(self) -> Floats:
        """Each column's spread and noise, over all regimes."""
        shares = self.ticks[: self.size] + 1e-9
        return np.exp(np.tensordot(shares / shares.sum(), np.log(self.looks + 1e-300), 1))

    def least_drifts(self) -> Floats:
        """Beside a level that is plainly another, a slow column may creep a good way and stay itself."""
        own, others, widths = self.known(self.regime), self.others, self.usual_looks()[0]
        gaps = (
            np.abs(self.regimes.levels[others] - own.level).max(axis=0, initial=0.0) * ~self.regimes.wanders
        )
        slowness = np.minimum(2 - 2 * own.freshness, 1.0) * (gaps > rule.PLAIN * widths)
        return slowness * np.minimum(rule.DRIFT * gaps, rule.PLAIN**2 * np.maximum(own.spread, widths))

    @property
    def young(self) -> bool:
        """The confirmed regime is new, so that a change within its rows has shaped it too."""
        return bool(self.visits[self.regime] == 1 and self.ticks[self.regime] <= rule.LOOK_BACK * self.pace)

    def yardstick(self, usual: Portrait | None = None) -> Yardstick:
        levels = self.regimes.levels[self.regime].tolist()
        slack = np.array([shift_at(self.settings.min_shift, level) for level in levels])
        anchored = self.regimes.moves & ~self.regimes.wanders
        spreads, noises = (usual.spread, usual.noise) if usual else self.usual_looks()
        units = level_units(spreads, noises, self.leaps, self.pace)
        return Yardstick(anchored, self.settings.detect, units * anchored, slack)

    def stored(self) -> dict[str, Any]:
        own = {field.name: getattr(self, field.name) for field in fields(self)}
        window = self.latest(self.filled)  # so that the size does not depend on when it last slid
        own |= vars(own.pop("regimes")) | {"window": window, "filled": len(window)}
        return {name: _packed(value) for name, value in own.items() if name != "settings"}

    def load(self, stored: dict[str, Any]) -> None:
        size = len(stored["levels"]) // (8 * len(self.floors))
        self.regimes.rates = np.zeros((size, size))
        for owner in (self, self.regimes):
            for name, blank in vars(owner).items():
                if name == "window":
                    blank[: stored["filled"]] = _unpacked(stored[name], blank[: stored["filled"]], 0)
                elif isinstance(blank, np.ndarray):
                    setattr(owner, name, _unpacked(stored[name], blank, size))
                elif name not in ("settings", "regimes"):
                    setattr(owner, name, type(blank)(stored[name]))
        if not 0 <= self.regime < max(size, 1) <= len(self.p):  # the kernels index with these unchecked
            raise ValueError("the regime is out of range")


def _packed(value: Any) -> Any:
    return value.astype("<f8").tobytes() if isinstance(value, np.ndarray) else value


def _unpacked(data: bytes, like: np.ndarray, regimes: int) -> np.ndarray:
    return np.frombuffer(data, "<f8").reshape(len(like) or regimes, *like.shape[1:]).astype(like.dtype)
