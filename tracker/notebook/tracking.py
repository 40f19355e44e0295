"""`track`, and the result that it returns."""

import datetime
import os
from collections.abc import Sequence
from typing import Any, Literal, Unpack

import numpy as np

from adapters.contracts import AdapterError
from tracker.backtest.report import write_replay_report
from tracker.model.jit import Floats
from tracker.model.joint import JointModel
from tracker.model.keywords import TrackerKeywords, listing
from tracker.model.parameters import Model, as_model
from tracker.notebook import risk, showing, tabulating
from tracker.notebook.data import read_data
from tracker.notebook.extras import needed
from tracker.notebook.outcomes import Measure, usual_measure
from tracker.notebook.replaying import Replayed, replay_data
from tracker.notebook.steps import in_order, in_steps
from tracker.online.forecasting.horizon import check_quantiles
from tracker.online.results import Column


class Tracked:
    """What the tracker would have said, tick by tick. It shows itself in a notebook, and prints as text."""

    def __init__(self, replayed: Replayed) -> None:
        self._replayed = replayed
        self._forecasts: dict[tuple[float, ...], Floats] = {}  # the last that were asked for

    @property
    def episodes(self) -> Any:
        """A pandas frame with a row for each stay in a regime.

        `began` is when the change is estimated to have begun. Nobody could act on it before `known`.
        """
        return tabulating.episode_frame(needed("pandas", "episodes"), self._replayed)

    @property
    def alerts(self) -> Any:
        """A pandas frame with a row for each alert, as it was at its furthest.

        Nobody could act on one before `known`. `ended` is empty for one that is still open.
        """
        return tabulating.alert_frame(needed("pandas", "alerts"), self._replayed)

    def to_pandas(self) -> Any:
        """A pandas frame with what was known at each row, under the input's index or else its times."""
        return tabulating.tick_frame(needed("pandas", "to_pandas()"), self._replayed)

    def what_came_next(self, of: Measure | None = None) -> Any:
        """For each regime, the mean and the volatility of the tick after each one at which it was known.

        `of` is "return", "change", "value", or "departure" for the value less its level. By default it is the
        departure under a season, the return of a price, the change in anything else that wanders, and
        otherwise the value.
        """
        pandas = needed("pandas", "what_came_next()")
        return tabulating.outcome_frame(pandas, self._replayed, of or usual_measure(self._replayed))

    def next_quantiles(self, quantiles: Sequence[float] = (0.01, 0.05)) -> Any:
        """A pandas frame with these quantiles of the next tick, as they were known at each row.

        Of returns, the 0.01 quantile is minus the 99% value at risk.
        """
        pandas = needed("pandas", "next_quantiles()")
        return risk.quantile_frame(pandas, self._replayed, quantiles, self._forecast(quantiles))

    def breaches(self, quantiles: Sequence[float] = (0.01, 0.05)) -> Any:
        """For each of `next_quantiles`, how often the next tick went beyond it, and how often it should."""
        pandas = needed("pandas", "breaches()")
        return risk.breach_frame(pandas, self._replayed, quantiles, self._forecast(quantiles))

    def _forecast(self, quantiles: Sequence[float]) -> Floats:
        check_quantiles(quantiles)
        if (levels := tuple(quantiles)) not in self._forecasts:
            self._forecasts = {levels: risk.forecasts(self._replayed, levels)}
        return self._forecasts[levels].copy()

    def plot(self, ax: Any = None) -> Any:
        """Draw the series, shaded by the regime that was known at each tick. Returns matplotlib's axes.

        Columns that were tracked jointly have a panel each: `ax` and the result are then arrays of axes.
        """
        pyplot = needed("matplotlib.pyplot", "plot()")
        from tracker.notebook import plotting

        replayed, count = self._replayed, len(self._replayed.data.names)
        axes = plotting.new_figure(pyplot.figure, count, plotting.WIDTH) if ax is None else [*np.ravel(ax)]
        if len(axes) != count:
            raise ValueError(f"ax needs one panel for each tracked column: give {count}, not {len(axes)}")
        plotting.draw(replayed, axes)
        plotting.add_legend(replayed, axes, own_figure=ax is None)
        return axes[0] if count == 1 else np.array(axes)

    def report(self, path: str | os.PathLike[str]) -> None:
        """Write the page of `tracker backtest --report`: one HTML file that works offline."""
        try:
            write_replay_report(self._replayed.run, path)
        except AdapterError as error:  # an internal type, which callers could not name
            raise OSError(str(error)) from error

    def __repr__(self) -> str:
        return showing.as_text(self._replayed)

    def _repr_html_(self) -> str:
        return showing.as_html(self._replayed)


@listing(TrackerKeywords)
def track(
    data: Any,
    times: Any = None,
    *,
    columns: Column | Sequence[Column] | None = None,
    transform: Literal["log", "diff", "returns", "rate"] | None = None,
    every: int | str | datetime.timedelta | None = None,
    sort: bool = False,
    model: Model | JointModel | dict[str, Any] | None = None,
    **settings: Unpack[TrackerKeywords],
) -> Tracked:
    """Replay a list, an array, or a pandas or polars series or frame through `RegimeTracker`.

    `times` is a column's name or one time a row; by default, a calendar index or a column of times.
    `columns` says what to track; by default the close of prices, or else every column of measurements.
    Several columns are tracked jointly, with one regime for all. `every` makes one row of each step, such as
    "10s", and `sort` puts the rows in order of time. The other keywords are `RegimeTracker`'s.

    >>> from tracker import simulate
    >>> result = track(simulate(3000, seed=1).values)
    >>> sorted(set(result.episodes.level.round()))
    [3.0, 6.0]
    """
    start = None if model is None else as_model(model)
    modelled = start.columns if isinstance(start, JointModel) else ()
    given = read_data(data, times, columns, modelled, are_prices=transform in ("log", "returns"))
    given = in_steps(in_order(given) if sort else given, every, transform, settings.get("season"))
    return Tracked(replay_data(given, transform, {"model": start, **settings}))
