from contextlib import contextmanager

import numpy as np
import pytest

from tests.backtest.helpers import backtest, steps, write_csv
from tests.browser import chromium, open_page
from tests.watch.feeds import hosts
from tracker import fit
from tracker.backtest.iterations import write_iteration_plot
from tracker.backtest.jobs import Choice
from tracker.backtest.report import write_report
from tracker.backtest.series import Series
from tracker.backtest.sweep import Sweep
from tracker.telling.palette import colours_by_rank
from tracker.telling.picture import chosen_rows

VALUES = "document.getElementById('values').data.find(trace => trace.meta === 'value')"
EVENTS = "document.getElementById('values').data.filter(t => t.meta === 'change')"
RANGES = "['values', 'probabilities', 'pieces', 'levels']"
RANGES += ".map(id => document.getElementById(id).layout.xaxis.range)"


@pytest.fixture(scope="module")
def browser():
    with chromium() as browser:
        yield browser


@contextmanager
def drawn(browser, path, **options):
    with open_page(browser, path.as_uri(), offline=True, **options) as page:
        page.wait_for_selector("body[data-ready]")
        yield page


def test_charts_show_the_backtest_and_zoom_together(browser, tmp_path):
    values, truth = steps([0, 8, 0])
    times = (np.datetime64("2024-03-01T00:00:00") + np.arange(900) * 60).astype(str)
    path = write_csv(tmp_path / "a.csv", time=times, value=values.round(2), state=truth)
    (result,) = backtest(path, "--truth-col", "state", "--report", tmp_path / "a.html")["results"]
    with drawn(browser, tmp_path / "a.html", timezone_id="Asia/Tokyo") as page:
        assert page.evaluate(f"{VALUES}.y") == values.round(2).tolist()
        marks = sorted(time[:19] for time in page.evaluate(f"{EVENTS}.flatMap(trace => trace.x)"))
        assert marks == [episode["start"].replace("T", " ") for episode in result["episodes"][1:]]
        assert not page.is_visible("#calibration")
        page.click("summary")
        page.wait_for_selector("#calibration .trace")
        bands = "document.getElementById('values').data.filter(trace => trace.meta === 'expected')"
        edges = [y for y in page.evaluate(f"{bands}.at(-1).y") if y is not None]
        assert 7 < np.median([y for y in edges if y < 8]) < 7.7 < 8.3 < edges[len(edges) // 4] < 9
        warning = page.locator("#pieces .annotation", has_text="uses future data").bounding_box()
        assert warning["y"] + warning["height"] <= page.locator("#pieces .nsewdrag").bounding_box()["y"] + 1
        cuts = page.evaluate("document.getElementById('pieces').data.find(t => t.meta === 'change').x")
        assert [cut[:19].replace(" ", "T") for cut in cuts] == [times[300], times[600]]
        assert page.locator("#calibration .trace").count() == 4

        page.locator("#values").scroll_into_view_if_needed()
        box = page.locator("#values").bounding_box()
        page.mouse.move(box["x"] + 400, box["y"] + 150)
        page.mouse.down()
        page.mouse.move(box["x"] + 600, box["y"] + 150, steps=4)
        page.mouse.up()
        page.wait_for_selector("#reset:enabled")
        first, *others = page.evaluate(RANGES)
        assert "2024-03-01 03" < first[0] < first[1] < "2024-03-01 08"
        assert others == [first] * 3
        page.click("#reset")
        page.wait_for_selector("#reset:disabled", state="attached")
        assert len(page.evaluate(f"{VALUES}.y")) == 900


def test_keys_columns_and_labels_stay_text(browser, tmp_path):
    keys = ["</script><img src=x onerror=alert(1)>", "<b>$data</b> %{y}", "short"]
    columns = {
        "key": [*keys[:2] * 300, "short"],
        "<i>v</i>": [*steps([0, 8])[0], 1],
        "state": ["<u>x</u>"] * 601,
    }
    path = write_csv(tmp_path / "<em>.csv", **columns)
    options = ["--key-col", "key", "--value-col", "<i>v</i>", "--truth-col", "state", "--grid", "regimes=2,3"]
    backtest(path, *options, "--report", tmp_path / "keys.html")
    with drawn(browser, tmp_path / "keys.html") as page:
        assert page.title() == "Backtest of <em>.csv"
        for key in reversed(keys):
            page.locator("#overview").get_by_text(key, exact=True).click()
            page.locator("h2").get_by_text(key, exact=True).wait_for()
        assert "<i>v</i>" in page.locator("#causal").text_content()
        assert "<u>x</u>" in page.locator("#hindsight").text_content()
        assert page.locator("main :is(img, b, i, u, em)").count() == 0


def test_a_million_ticks_stay_under_8_mb_with_every_spike_and_switch(browser, tmp_path):
    values, _ = steps([0, 8] * 50, length=10_000)
    spikes = np.arange(5_000, len(values), 20_000)
    values[spikes] = 100 + np.arange(len(spikes))
    times = 1.7e9 + np.cumsum(np.random.default_rng(0).uniform(0.5, 1.5, len(values)))
    series = Series("big.csv", values, times, clock="aware")
    choice = Choice({"refit_every": 20_000, "time_trust": 0})  # rare refits keep the test short
    found, pictures = Sweep(["big.csv"], lambda file: [series], [choice]).run(with_pictures=True)
    write_report(found, pictures, tmp_path / "big.html")
    assert (tmp_path / "big.html").stat().st_size < 8_000_000
    with drawn(browser, tmp_path / "big.html") as page:
        assert set(values[spikes]) <= set(page.evaluate(f"{VALUES}.y"))
        assert page.evaluate(f"{EVENTS}.flatMap(trace => trace.x).length") == found.results[0].events >= 99


def test_thinning_keeps_a_spike_next_to_a_taller_one():
    values = np.random.default_rng(0).normal(size=100_000)
    values[[50_010, 50_014, 50_018]] = 90, 40, -30
    rows = chosen_rows(values, np.array([777]), 1000)
    assert {0, 777, 50_010, 50_014, 50_018, 99_999} <= set(rows)
    assert len(rows) <= 1010


def test_the_iteration_plot_shows_the_history(browser, tmp_path):
    fitted = fit(steps([0, 3, 0])[0], regimes=2)
    write_iteration_plot(fitted, tmp_path / "fit.html")
    with drawn(browser, tmp_path / "fit.html") as page:
        lines = page.evaluate("[...document.querySelectorAll('.chart')].map(c => c.data.map(t => t.y))")
    assert lines[0] == [[step["levels"][regime] for step in fitted.history] for regime in (0, 1)]
    assert lines[-1] == [[step["log_likelihood"] for step in fitted.history]]


def test_on_a_phone_the_verdict_comes_first_and_no_table_is_cut(browser, tmp_path):
    path = write_csv(tmp_path / "stairs.csv", size=np.exp(steps([0, 10, 25, 45], length=150)[0] / 10) * 1e4)
    options = ["--regimes", 2, "--transform", "log", "--report", tmp_path / "stairs.html"]
    (result,) = backtest(path, *options)["results"]
    with drawn(browser, tmp_path / "stairs.html", width=390, color_scheme="dark") as page:
        assert page.locator(".story p").all_text_contents() == result["summary"]
        tops = [
            page.locator(part).bounding_box()["y"] for part in ("#verdict", "#causal", "#changes", "summary")
        ]
        assert tops == sorted(tops)
        assert page.evaluate(
            "[...document.querySelectorAll('.scroll, html')].every(s => s.scrollWidth <= s.clientWidth)"
        )
        assert page.locator("#causal .caption").text_content() == "size, on a log scale"
        assert page.evaluate(f"{VALUES}.y[0]") == pytest.approx(1e4, rel=0.1)
        fills = "document.getElementById('values').data.filter(t => t.meta === 'band').map(t => t.fillcolor)"
        assert [fill[:7] for fill in page.evaluate(fills)] == colours_by_rank(range(4))


def test_a_fleet_opens_on_its_worst_series_with_an_axis_that_follows_the_data(browser, tmp_path):
    loads = hosts()
    backtest(write_csv(tmp_path / "a.csv", **loads), "--value-cols", "all", "--report", tmp_path / "a.html")
    with drawn(browser, tmp_path / "a.html") as page:
        assert page.text_content("#verdict h2").startswith("1 of 4 series is abnormal at the end.")
        assert page.locator(".lanes .key").all_text_contents() == ["hot", "pinned", "spiked", "fine"]
        low, high = page.evaluate("document.getElementById('values').layout.yaxis2.range")
        assert loads["hot"].min() - 4 < low < high < loads["hot"].max() + 4


def test_a_report_can_be_written_under_a_season(tmp_path):
    values = 20 * np.cos(2 * np.pi * np.arange(400) / 40) + steps([0], length=400)[0]
    backtest(write_csv(tmp_path / "a.csv", value=values), "--season", 40, "--report", tmp_path / "a.html")
    assert (tmp_path / "a.html").exists()


def test_a_phone_counts_the_findings_left_out_and_labels_the_last_date(browser, tmp_path):
    loads = np.random.default_rng(0).normal(40, 1, (6, 1150))
    loads[:, 500] = 90
    times = np.datetime64("2024-05-06T12:00") + np.arange(1150) * np.timedelta64(15, "m")
    path = write_csv(tmp_path / "a.csv", time=times.astype(str), **dict(zip("abcdef", loads, strict=True)))
    backtest(path, "--value-cols", "all", "--report", tmp_path / "a.html")
    with drawn(browser, tmp_path / "a.html", width=390) as page:
        assert page.locator("#verdict .pill:visible").all_text_contents() == ["Ended"] * 4
        assert page.text_content("#verdict li:last-child") == "and 2 more"
        assert page.locator(".marks span").last.text_content() == "2024-05-17"
