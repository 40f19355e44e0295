"""`track` on several columns."""

import numpy as np
import pandas as pd
import polars as pl
import pytest
from matplotlib import pyplot

from tracker import RegimeTracker, fit, track


@pytest.fixture(scope="module")
def result(sensors):
    return track(sensors)


def test_the_measurements_of_a_frame_are_tracked_as_by_the_tracker(sensors):
    gappy = sensors.copy()
    gappy.loc[[50, 60], "flow"] = gappy.loc[[60, 70], "current"] = np.nan
    expected = RegimeTracker().update_many(gappy[["flow", "current"]], gappy.time).to_pandas()
    found = track(gappy).to_pandas()
    pd.testing.assert_frame_equal(found[expected.columns], expected, check_exact=True)
    pd.testing.assert_series_equal(found["value.flow"], gappy.flow, check_names=False)


def test_a_list_of_rows_may_have_gaps():
    ticks = track([[1, 2], [3, None]]).to_pandas()
    np.testing.assert_array_equal(ticks[["value.0", "value.1"]], [[1, 2], [3, np.nan]])


def test_an_episode_names_the_column_that_changed(sensors, result):
    from_polars = track(pl.DataFrame({name: column.to_numpy() for name, column in sensors.items()}))
    for episodes in (result.episodes, from_polars.episodes):
        assert episodes.began.tolist() == sensors.time[[0, 200]].tolist()
        assert episodes["columns"][1] == ["flow"]
        assert episodes["level.flow"].tolist() == pytest.approx([32, 24], abs=0.3)


def test_what_came_next_is_by_regime_and_column(sensors, result):
    following = sensors[["flow", "current"]].shift(-1).groupby(result.to_pandas().regime)
    found = result.what_came_next()
    assert found.index.get_level_values("column").tolist() == 2 * ["flow", "current"]
    np.testing.assert_allclose(found["mean"], following.mean().stack())
    np.testing.assert_allclose(found.volatility, following.std().stack())
    assert f"{found.volatility.iloc[0]:.3g}" in repr(result)


def test_each_column_gets_a_panel(result):
    assert [panel.get_title("left") for panel in result.plot()] == ["flow", "current"]
    with pytest.raises(ValueError, match="give 2, not 1"):
        result.plot(pyplot.gca())
    pyplot.close("all")


def test_several_tickers_are_tracked_by_the_returns_of_their_closes(prices):
    closes = {"A": prices[:60], "B": prices[:60] ** 2}
    fields = ["Close", "High", "Low", "Open"]
    bars = pd.DataFrame({(field, ticker): close for field in fields for ticker, close in closes.items()})
    ticks = track(bars, transform="returns").to_pandas().filter(like="value.")
    assert ticks.columns.tolist() == ["value.Close.A", "value.Close.B"]
    np.testing.assert_allclose(ticks, np.log(bars.Close).diff())


def test_a_joint_model_says_which_columns_to_track(sensors):
    model = fit(sensors[["current", "flow"]])
    for data in (sensors.assign(spare=1.0), sensors[["current", "flow"]].to_numpy()):
        assert track(data, model=model).episodes["columns"].iloc[-1] == ["flow"]
