import matplotlib
import numpy as np
import pandas as pd
import polars as pl
import pytest
from matplotlib import pyplot

from tracker import segment

TICKS = np.arange(1000)
AFTER = TICKS >= 400


def noise(rows=1000, seed=0):
    return np.random.default_rng(seed).standard_normal(rows)


@pytest.mark.parametrize(
    ("values", "kind", "before", "after", "within"),
    [
        (50 + noise() + 3 * AFTER, "level", 50, 53, 2),
        (noise() + 0.03 * TICKS + 5 * AFTER, "level", 12, 17, 1),
        (noise() + 0.2 * np.abs(TICKS - 400), "trend", -0.2, 0.2, 10),
        (noise() * (1 + 2 * AFTER), "volatility", 1, 3, 15),
    ],
)
def test_a_cut_says_what_changed_and_by_how_much(values, kind, before, after, within):
    (cut,) = segment(values).cuts.itertuples()
    assert abs(cut.row - 400) <= within
    assert cut.earliest <= 400 <= cut.latest
    (change,) = cut.changes
    assert change["kind"] == kind
    assert (change["before"], change["after"]) == pytest.approx((before, after), rel=0.1)


@pytest.mark.parametrize(
    "values",
    [
        noise(),
        noise() + 1e6 * np.isin(TICKS, [0, 300, 301, 302, 999]),
        noise() + 0.05 * TICKS,
        np.exp(noise()),
        1.0 * (noise() > 2),
        np.sin(TICKS / 3),
        0.1 * TICKS,
        5.0 * (TICKS == 400),
        np.full(100, 7.0),
        [1, 1, 1, 9, 9, 9, 9],
        [3],
    ],
)
def test_without_a_change_or_enough_values_there_is_one_piece(values):
    result = segment(values)
    assert (result.starts, set(result.labels), len(result.pieces), len(result.cuts)) == ([], {0}, 1, 0)


@pytest.mark.parametrize("scale", [1e-200, 1, 1e200])
def test_eight_points_are_enough_in_any_units(scale):
    assert segment(scale * np.array([1, 1.1, 0.9, 1, 5, 5.2, 4.9, 5])).starts == [4]
    assert segment(scale * np.repeat([1, 5], 4)).starts == [4]


def test_a_long_square_wave_keeps_every_edge_and_two_labels():
    high = np.arange(60_000) // 200 % 2
    result = segment(noise(len(high)) + 10 * high)
    assert np.array_equal(result.labels, high)


def test_a_regression_in_both_modes_is_placed_exactly():
    modes = np.where(noise(seed=1) > 0.4, 85, 40) + noise()
    assert segment(modes * (1 + 0.35 * AFTER)).starts == [400]


def test_intervals_cover_a_small_step():
    cuts = pd.concat(segment(noise(400, seed) + 1.2 * (np.arange(400) >= 150)).cuts for seed in range(60))
    assert ((cuts.earliest <= 150) & (cuts.latest >= 150)).mean() >= 0.92
    assert (cuts.latest - cuts.earliest).median() < 25


def test_ranks_counts_and_sensitivity_follow_the_size_of_a_change():
    values = noise() + np.repeat([0, 10, 13, 13.5], 250)
    assert segment(values).cuts["rank"].tolist()[:2] == [1, 2]
    assert [segment(values, pieces=count).starts for count in (1, 2)] == [[], [250]]
    assert [len(segment(values, pieces=count).pieces) for count in (3, 7, 30)] == [3, 7, 30]
    few, usual, many = (len(segment(values, sensitivity=each).starts) for each in (0, 0.5, 1))
    assert few <= usual < many


def test_detect_leaves_out_the_other_kinds():
    values = noise() * (1 + 3 * (TICKS >= 700)) + 8 * AFTER
    assert segment(values, detect="level").starts == [400]
    assert segment(values, detect=["volatility"]).starts == pytest.approx([700], abs=10)


def test_rhythm_cuts_at_a_new_frequency_or_shape_and_nowhere_else():
    phase = np.cumsum(np.repeat([1 / 20, 1 / 13, 1 / 20, 1 / 20], 600))
    wave = np.where(np.arange(2400) < 1800, np.sin(2 * np.pi * phase), 2.4 * (phase % 1 - 0.5))
    result = segment(wave + 0.1 * noise(2400), detect=["rhythm"])
    assert result.starts == pytest.approx([600, 1200, 1800], abs=20)
    assert result.pieces.label.tolist() == [0, 1, 0, 2]
    (change,) = result.cuts.changes[0]
    assert (change["before"], change["after"]) == pytest.approx((20, 13), rel=0.05)
    assert result.cuts.description[2] == "shape changed"
    assert segment(np.sin(TICKS / 3.3) + 0.1 * noise(), detect="rhythm").starts == []


def test_missing_rows_keep_their_places_and_a_trend_follows_uneven_times():
    times = np.cumsum(np.where(TICKS % 250 == 0, 300.0, 1.0))
    values = np.where(TICKS % 7 == 0, np.nan, noise() + 0.1 * times + 20 * AFTER)
    result = segment(values, times)
    assert (result.starts, len(result.labels)) == ([400], 1000)
    assert result.pieces.slope.tolist() == pytest.approx([0.1, 0.1], rel=0.02)


def test_several_columns_are_cut_together_and_the_cut_names_its_column():
    late = np.where(TICKS < 600, np.nan, noise(seed=2))
    frame = pl.DataFrame(
        {"flow": noise(), "heat": 1e4 * (noise(seed=1) + 6 * AFTER), "late": late, "off": 0.0}
    )
    result = segment(frame)
    assert result.starts == [400]
    assert [change["column"] for change in result.cuts.changes[0]] == ["heat"]
    assert result.pieces["level.heat"].tolist() == pytest.approx([0, 6e4], abs=2000)


def test_copies_of_a_column_cut_as_it_does_alone():
    walk = noise().cumsum()
    assert segment(np.column_stack([walk] * 5)).starts == segment(walk).starts != []


def test_rows_that_come_newest_first_are_answered_in_that_order():
    days = pd.date_range("2020-01-01", periods=1000, tz="Europe/Berlin")
    series = pd.Series(noise() + 9 * AFTER, days)[::-1]
    result = segment(series)
    assert series.index[result.starts].tolist() == result.cuts.time.tolist() == [days[400]]
    assert np.array_equal(result.labels, AFTER[::-1])
    assert "2021-02-04" in repr(result)


@pytest.mark.parametrize(
    ("values", "keywords", "message"),
    [
        ([np.nan] * 20, {}, "every value is missing"),
        ([], {}, "empty"),
        (noise(), {"detect": ["mean"]}, "level, trend, volatility, rhythm"),
        (noise(), {"pieces": 2.5}, "whole number"),
        (noise(), {"sensitivity": 2}, "from 0 to 1"),
        (noise(10), {"pieces": 9}, "Ask for fewer"),
        (np.ones(50), {"pieces": 2}, "at most 1"),
    ],
)
def test_errors_name_the_cause(values, keywords, message):
    with pytest.raises(ValueError, match=message):
        segment(values, **keywords)


def test_it_shows_itself():
    matplotlib.use("Agg")
    result = segment(pd.DataFrame({"<b>$a$": noise() + 9 * AFTER, "b": noise(seed=1)}))
    html = result._repr_html_()
    assert ("data:image/png" in html, "&lt;b&gt;" in html, "<b>" in html) == (True, True, False)
    axes = result.plot()
    assert axes[0].lines[1].get_ydata()[[0, 3]] == pytest.approx([0, 9], abs=0.2)
    pyplot.close(axes[0].figure)
