"""The result of `track`, against `RegimeTracker` and plain pandas."""

import inspect
import sys
from html import unescape

import numpy as np
import pandas as pd
import pytest
from matplotlib import dates, pyplot
from matplotlib.colors import to_hex

from tracker import Model, RegimeTracker, track
from tracker.telling.palette import colours_by_rank


@pytest.fixture(scope="module")
def result(prices):
    return track(prices)


def assert_as_the_tracker(data, **settings):
    expected = RegimeTracker(**settings).update_many(data).to_pandas()
    pd.testing.assert_frame_equal(
        track(data, **settings).to_pandas()[expected.columns], expected, check_exact=True
    )
    return expected


def test_the_answers_are_the_trackers(prices):
    assert assert_as_the_tracker(prices, sensitivity=0.6).event.count() >= 2


def test_a_missing_row_keeps_its_place_in_a_counted_season():
    values = pd.Series(10 * np.sin(np.arange(400) * np.pi / 6) + np.random.default_rng(0).normal(size=400))
    values[200:203] = np.nan
    expected = assert_as_the_tracker(values, season=12)
    assert expected.event.count() == 0
    departures = (values - expected.level).dropna().loc[26:]  # row 25 is the first with a learned cycle
    assert track(values, season=12).what_came_next().volatility.item() == pytest.approx(departures.std())


def test_the_turns_in_which_a_season_is_learned_are_in_no_regime():
    values = 30 * np.sin(np.arange(600) * np.pi / 50) + np.random.default_rng(0).normal(size=600)
    result = track(values, season=100)
    assert result.episodes.known[0] == 201
    assert result.what_came_next().volatility.max() < 2
    assert result.to_pandas().generation.count() == result.to_pandas().regime.count() == 600 - 24
    short = track(values[::25].tolist() * 10 + np.random.default_rng(1).normal(size=240), season=4)
    assert short.to_pandas().volatility[short.episodes.known[0] :].max() < 2  # it needs more than two turns
    assert "two turns of a cycle" in str(track(values[:150], season=100))


def test_later_rows_change_no_earlier_one(prices, result):
    early = track(prices[:700]).to_pandas()
    pd.testing.assert_frame_equal(early, result.to_pandas()[:700], check_exact=True)


def test_episodes_say_when_a_change_began_and_when_it_was_known(prices, result):
    episodes, ticks = result.episodes, result.to_pandas()
    assert episodes.known[1:].tolist() == ticks.index[ticks.event.notna()].tolist()
    assert episodes.until.tolist() == [*episodes.known[1:], prices.index[-1]]
    assert episodes.description.tolist() == ["calm", "turbulent", "calm"]
    assert (episodes.began < episodes.known).all()
    assert np.abs(prices.index.get_indexer(episodes.began) - [0, 400, 800]).max() <= 10


@pytest.mark.parametrize(
    ("of", "measure"), [(None, pd.Series.pct_change), ("change", pd.Series.diff), ("value", pd.Series.copy)]
)
def test_what_came_next_is_the_tick_after(prices, result, of, measure):
    regime = RegimeTracker().update_many(prices).to_pandas().regime
    expected = measure(prices.dropna()).shift(-1).groupby(regime).agg(["count", "mean", "sem", "std"])
    found = result.what_came_next(of)
    assert found.columns.name == f"next {of or 'return'}"
    np.testing.assert_allclose(found.set_index("regime")[["ticks", "mean", "stderr", "volatility"]], expected)


def test_the_usual_measure_suits_the_series(prices, step):
    cases = [(prices, "returns"), (prices, "log"), (prices - prices.mean(), None), (step, None)]
    found = [track(data, transform=transform).what_came_next().columns.name for data, transform in cases]
    assert found == ["next return", "next return", "next change", "next value"]


def test_an_id_that_is_handed_out_again_is_another_regime():
    values = np.repeat([0.0, 30, 90], 150) + np.random.default_rng(0).normal(size=450)
    result = track(values, regimes=2)
    following = result.what_came_next()
    assert following[["regime", "generation"]].to_numpy().tolist() == [[0, 0], [1, 0], [0, 1]]
    assert following["mean"].tolist() == pytest.approx([0, 30, 90], abs=4)
    assert result.to_pandas().generation.iloc[[100, 449]].tolist() == [0, 1]


def test_names_are_shown_and_never_become_markup(step):
    model = Model(
        levels=[10, 20],
        reversion=1e-3,
        scale=0.05,
        noise="gaussian",
        names=["idle", "<b>$x_$"],
        generator=[[-1e-6, 1e-6], [1e-6, -1e-6]],
    )
    result = track(step.rename("<i>$^$"), model=model, refit_every=0)
    assert result.episodes.description.tolist() == model.names
    page = result._repr_html_()
    assert "<b>$" not in page
    assert "<i>" not in page
    assert "<b>$x_$" in unescape(page)
    assert page.count("data:image/png") == 2


def test_the_text_gives_the_conclusion(result):
    text = repr(result)
    assert "abnormal" in text.splitlines()[0].lower()
    assert "The tracker found 2 regimes and 2 changes in 1,198 ticks" in text
    assert f"{result.what_came_next().volatility['turbulent']:.2%}" in text
    assert f"{result.episodes.known[2]:%Y-%m-%d}" in text


def test_the_plot_shades_from_when_a_regime_was_known(result):
    panel = result.plot()
    (shading,) = panel.collections
    lefts = [path.vertices[:, 0].min() for path in shading.get_paths()]
    assert lefts == pytest.approx(dates.date2num(result.episodes.known), abs=1e-6)
    calm, turbulent = colours_by_rank(range(2))
    assert [to_hex(colour).upper() for colour in shading.get_facecolors()] == [calm, turbulent, calm]
    assert [text.get_text() for text in panel.figure.legends[0].texts][:2] == ["calm", "turbulent"]
    own = pyplot.subplots()[1]
    assert result.plot(own) is own
    pyplot.close("all")


def test_the_report_is_written(result, tmp_path):
    result.report(tmp_path / "close.html")
    assert "Close" in (tmp_path / "close.html").read_text().partition("</title>")[0]
    with pytest.raises(OSError, match="Cannot write"):
        result.report(tmp_path / "missing" / "close.html")


def test_a_series_within_warm_up_says_so():
    result = track([1.0, 2.0, 3.0])
    assert "too short" in repr(result)
    assert (len(result.episodes), len(result.what_came_next()), len(result.to_pandas())) == (0, 0, 3)
    assert len(result.plot().lines) == 1
    pyplot.close("all")


def test_without_the_extra_it_still_tracks_and_names_what_is_missing(step, monkeypatch):
    values, times = step.tolist(), step.index.to_pydatetime().tolist()
    for module in ("pandas", "matplotlib", "matplotlib.pyplot"):
        monkeypatch.setitem(sys.modules, module, None)
    result = track(values, times)
    assert "2 regimes" in repr(result)
    assert "install matplotlib" in result._repr_html_()
    for action in (lambda: result.episodes, result.to_pandas, result.what_came_next, result.plot):
        with pytest.raises(ImportError, match=r"regime-tracker\[notebook\]"):
            action()


def test_the_signature_lists_the_settings():
    parameters = inspect.signature(track).parameters
    assert (parameters["season"].default, parameters["sensitivity"].default) == (None, 0.5)
    assert "settings" not in parameters
