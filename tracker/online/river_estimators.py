"""river's interfaces over one `RegimeTracker`. Only `learn_one` and `update` move it on."""

from __future__ import annotations

import logging
import math
from collections.abc import Hashable, Iterator, Sized
from typing import Any

from river import base

from tracker.online.results import State
from tracker.online.river_rows import Row, RowMemory, Tick
from tracker.online.tracker import RegimeTracker

log = logging.getLogger("tracker")


def _number(x: Row, feature: Hashable) -> float | None:
    try:
        value = math.nan if x.get(feature) is None else float(x[feature])
    except (TypeError, ValueError):
        raise ValueError(f"feature {feature!r} is {x[feature]!r}; name a numeric feature with on=") from None
    return value if math.isfinite(value) else None


class _Tracking(base.Estimator):
    settings: dict[str, Any]
    tracker: RegimeTracker

    def __setstate__(self, state: dict[str, Any]) -> None:
        """A pickle from before `detect` goes on with levels alone, and so must its clones."""
        self.__dict__.update(state)
        if self.tracker.settings.detect != RegimeTracker(**self.settings).settings.detect:
            self.settings = self.settings | {"detect": self.tracker.settings.detect}


class _RowTracker(_Tracking):
    """Follows one feature of each row, or several. A row without any is skipped, as river expects."""

    def __init__(
        self, on: Hashable | list[Hashable] | None = None, time: Hashable | None = None, **settings: Any
    ) -> None:
        self.on = on
        self.time = time
        self.settings = settings
        named: dict[str, Any] = {"columns": [str(name) for name in on]} if isinstance(on, list) else {}
        self.tracker = RegimeTracker(**named | settings)
        self.state: State | None = None  # the answer for the last tick learned
        self._rows = RowMemory()
        self._feature = on
        self._warned = False

    def learn_one(self, x: Row) -> None:
        if self._feature is None:
            self._feature = self._find_feature(x)
        tick = self._read(x)
        if tick is not None:
            self.state = self.tracker.update(*tick)
            self._rows.learn(x, tick)
        elif self.state is None and not x.keys() & self._features() and not self._warned:
            self._warned = True
            log.warning(
                "%s skips rows without its feature: on=%r, but the row has %s. Name one of those with on=.",
                type(self).__name__, self.on, ", ".join(map(repr, x)) or "none",
            )  # fmt: skip

    def _find_feature(self, x: Row) -> Hashable | None:
        names = [name for name in x if name != self.time]
        return names[0] if len(names) == 1 else "value" if "value" in names else None

    def _features(self) -> list[Hashable]:
        return self._feature if isinstance(self._feature, list) else [self._feature]

    def _read(self, x: Row) -> Tick | None:
        features = [self._find_feature(x)] if self._feature is None else self._features()
        values = tuple(_number(x, feature) for feature in features)
        if values.count(None) == len(values):
            return None
        value = values[0] if len(values) == 1 else values
        if self.time is not None and x.get(self.time) is None:
            raise ValueError(f"the row has no {self.time!r}; give every row its time, or leave time= out")
        return value, None if self.time is None else x[self.time]


class RegimeTransformer(_RowTracker, base.Transformer):
    """Turns one feature into the probabilities of its regimes, given the rows so far and this one.

    The features are named `{on}_p0`, `{on}_p1`, ... (`regime_p0`, ... unless `on` names one).
    All are 0 in warm-up.

    Parameters
    ----------
    on
        The feature to track. By default the row's only feature, or else the one called "value".
        A list of features is tracked jointly, as one regime.
    time
        The feature that holds the row's time, if rows are unevenly spaced.
    settings
        Keywords of `RegimeTracker`.

    """

    def transform_one(self, x: Row) -> dict[Any, float]:
        tick = self._read(x)
        if tick is None or self._rows.is_learned(x, tick):
            p = self.state.p if self.state else None
        else:
            p = self.tracker.peek(*tick)
        prefix = "regime" if self.on is None or isinstance(self.on, list) else self.on
        shares = p or (0.0,) * (self.tracker.settings.regimes or 0)
        return {f"{prefix}_p{regime}": share for regime, share in enumerate(shares)}

    @classmethod
    def _unit_test_params(cls) -> Iterator[dict[str, Any]]:
        yield {"on": "gallup"}


class RegimeAnomalyDetector(_RowTracker, base.AnomalyDetector):
    """Scores a row by its surprise, or by how far it is beyond the series' own past.

    The score is 0 in warm-up and for a row with no value.

    Parameters
    ----------
    on
        The feature to track. By default the row's only feature, or else the one called "value".
        A list of features is tracked jointly, as one regime.
    time
        The feature that holds the row's time, if rows are unevenly spaced.
    score
        "surprise" is minus the log of the density forecast for the value. "unusual" is the score that opens
        alerts: the distance beyond the usual range in widths of that range, and 0 inside it.
    settings
        Keywords of `RegimeTracker`.

    """

    score = "surprise"  # for pickles of earlier releases

    def __init__(
        self,
        on: Hashable | list[Hashable] | None = None,
        time: Hashable | None = None,
        score: str = "surprise",
        **settings: Any,
    ) -> None:
        if score not in ("surprise", "unusual"):
            raise ValueError(f"score takes 'surprise' or 'unusual', not {score!r}")
        super().__init__(on, time, **settings)
        self.score = score

    def score_one(self, x: Row) -> float:
        tick = self._read(x)
        if tick is None:
            return 0.0
        if self._rows.is_learned(x, tick) and self.state:
            return getattr(self.state, self.score) or 0.0
        return getattr(self.tracker, self.score)(*tick) or 0.0

    @classmethod
    def _unit_test_params(cls) -> Iterator[dict[str, Any]]:
        yield {"on": "V14"}


class RegimeDriftDetector(base.DriftDetector, _Tracking):
    """Signals a drift at each confirmed event: a switch between known regimes, or a new one.

    Unlike river's own detectors it forgets nothing after a drift, so `state.change` can say which regime the
    stream has gone back to, and whether its level, volatility or trend changed.

    Parameters
    ----------
    settings
        Keywords of `RegimeTracker`.

    """

    def __init__(self, **settings: Any) -> None:
        super().__init__()
        self.settings = settings
        self.tracker = RegimeTracker(**settings)
        self.state: State | None = None  # the answer for the last tick learned

    def update(self, x: Any, time: Any = None) -> None:
        """`x` is a number, or a row of them as a list or a dict."""
        self._drift_detected = False
        if isinstance(x, Sized) or (x is not None and math.isfinite(x)):
            self.state = self.tracker.update(x, time)
            self._drift_detected = self.state.event is not None
