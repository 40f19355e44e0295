"""What `track` makes of each kind of input."""

import datetime

import numpy as np
import pandas as pd
import polars as pl
import pytest

from tracker import track


def naive(series):
    return series.tz_convert(None)


AWARE = {
    "series": lambda s: track(s),
    "times apart": lambda s: track(s.tolist(), s.index),
    "datetimes": lambda s: track(s.to_numpy(), s.index.to_pydatetime().tolist()),
    "time column": lambda s: track(s.rename_axis("when").reset_index()),
    "named columns": lambda s: track(
        pd.DataFrame({"a": s.index, "b": s.index, "c": s, "d": 1}).reset_index(drop=True), "b", columns="c"
    ),
    "polars": lambda s: track(pl.DataFrame({"at": s.index.to_pydatetime().tolist(), "load": s.tolist()})),
    "newest first": lambda s: track(s[::-1]),
    "one symbol": lambda s: track(pd.concat({"ABC": s})),
}
NAIVE = {
    "text": lambda s: track(pd.DataFrame({"timestamp": s.index.astype(str), "value": s.to_numpy()})),
    "text index": lambda s: track(s.set_axis(s.index.astype(str))),
    "periods": lambda s: track(s.to_period("h")),
    "dict": lambda s: track({"time": s.index.to_pydatetime().tolist(), "load": s.tolist()}),
    "lazy polars": lambda s: track(
        pl.LazyFrame({"t": s.index.to_numpy(), "load": s.to_numpy(), "id": range(300)})
    ),
    "polars series": lambda s: track(pl.Series(s.to_numpy()), pl.Series(s.index.to_numpy())),
}


@pytest.mark.parametrize("form", AWARE)
def test_times_keep_their_zone(step, form):
    episodes = AWARE[form](step).episodes
    assert episodes.began.tolist() == [step.index[0], step.index[150]]
    assert str(episodes.began.dt.tz) == str(episodes.known.dt.tz) == "Europe/Berlin"


@pytest.mark.parametrize("form", NAIVE)
def test_times_without_a_zone_get_none(step, form):
    assert NAIVE[form](naive(step)).episodes.began.tolist() == naive(step).index[[0, 150]].tolist()


def test_the_words_follow_the_local_clock(step):
    assert "2024-04-02 07:00+02:00" in " ".join(repr(track(step)).split())


@pytest.mark.parametrize("convert", [list, np.array, iter, pl.Series, lambda x: np.array(x)[:, None]])
def test_without_times_an_episode_is_dated_by_its_row(step, convert):
    values = [np.nan] * 7 + step.tolist()
    assert track(convert(values)).episodes.began.tolist() == [7, 157]


def test_numbers_as_times(step):
    years = np.arange(1700, 2000)
    for data in (step.set_axis(years), pd.DataFrame({"year": years, "flow": step.to_numpy()})):
        assert track(data).episodes.began.tolist() == [1700, 1850]


def test_price_bars_are_tracked_by_their_close(prices):
    bars = pd.DataFrame(
        {"Open": 1.0, "High": 2.0, "Low": 0.5, "Close": prices, "Adj Close": 1.0, "Volume": 7}
    )
    as_yfinance = pd.concat({"ABC": bars}, axis=1).swaplevel(axis=1)
    for frame in (bars, as_yfinance):
        result = track(frame)
        pd.testing.assert_frame_equal(result.to_pandas(), track(prices).to_pandas())
        assert "left out Open, High, Low, Adj Close and Volume" in " ".join(repr(result).split())


@pytest.mark.parametrize(
    ("transform", "expected"),
    [
        ("log", np.log),
        ("diff", lambda s: s.diff()),
        ("returns", lambda s: np.log(s).diff()),
        ("rate", lambda s: s.diff() / s.index.to_series().diff().dt.total_seconds()),
    ],
)
def test_transforms_reach_across_missing_rows(prices, transform, expected):
    rising = prices[:120].cumsum()
    found = track(rising, transform=transform).to_pandas().value
    np.testing.assert_allclose(found, expected(rising.dropna()).reindex(rising.index))


def test_a_counter_that_falls_was_reset():
    np.testing.assert_array_equal(
        track([5, 9, 2, 8], transform="rate", dt=2).to_pandas().value, [np.nan, 2, 1, 3]
    )


def test_rows_out_of_order_get_a_warning(step):
    assert "time goes back at 1 tick" in " ".join(repr(track(step.iloc[[0, 2, 1, *range(3, 60)]])).split())


DAY = datetime.datetime(2024, 1, 1)


@pytest.mark.parametrize(
    ("data", "options", "message"),
    [
        ("prices.csv", {}, "read the file"),
        (3.5, {}, "takes a list"),
        ([], {}, "no number to track"),
        ([None, np.nan], {}, "no number to track"),
        (["a", "b"], {}, "must be numbers"),
        ([1, 2], {"times": [1]}, "one time a row"),
        ([1, 2], {"times": [DAY, None]}, "a time is missing"),
        ([1, 2], {"times": [DAY, DAY.replace(tzinfo=datetime.UTC)]}, "some have none"),
        ([1, 2], {"transform": "sqrt"}, "transform takes"),
        ([1, 0], {"transform": "returns"}, "0 or less in 1 of"),
        ([1], {"transform": "diff"}, "at least two values"),
        ([1, 2], {"sesaon": "1d"}, "sesaon"),
        ({"a": [1, 2]}, {"columns": "b"}, "no column 'b': the columns are 'a'"),
        ({"a": [1, 2], "b": [1]}, {}, "differ in length"),
        ({"date": ["03/04/2024"], "a": [1]}, {}, "not ISO 8601"),
        ({"start": [DAY], "end": [DAY], "a": [1]}, {}, "times='start'"),
        ({"id": [1], "note": ["x"]}, {}, "choose with columns="),
        ({"symbol": ["A", "B"], "price": [1, 2]}, {}, "several series"),
        (pd.Series([1, 2], [["A", "B"], [1, 2]]), {}, "several levels"),
        (pd.DataFrame([[1, 2]], columns=["a", "a"]), {}, "two columns are named 'a'"),
    ],
)
def test_bad_input_is_named(data, options, message):
    with pytest.raises(ValueError, match=message):
        track(data, **options)
