"""The live page in headless Chromium. `open_page` also fails on script errors and on foreign requests."""

from urllib.parse import urlsplit

import pytest

from tests.browser import chromium, open_page
from tests.watch.feeds import AWKWARD_KEYS, Watched, eventually, hosts, script, serving, tracked_fleet
from tracker.telling.wording import printable

STORY = [-1] * 5 + [0] * 30 + [1] * 30 + [0] * 15


@pytest.fixture(scope="module")
def browser():
    with chromium() as browser:
        yield browser


def shows(page, selector, text):
    def there():
        return page.locator(selector).first.is_visible() and text in page.locator(selector).first.inner_text()

    eventually(there)


def plotted(page):
    return page.evaluate("document.getElementById('values')?.data?.find(t => t.meta === 'value')") or {
        "x": [],
        "y": [],
    }


def test_one_series_from_waiting_to_stale_to_disconnected_and_back(browser):
    watched, ticks = Watched(), script(STORY)
    first_run = serving(watched)
    url = first_run.__enter__()
    with open_page(browser, url, timezone_id="Asia/Tokyo") as page:
        try:
            shows(page, "#waiting", "Waiting for the first tick")
            watched.feed(ticks)
            shows(page, "#status", "Live")
            shows(page, "#verdict", "All is usual")
            shows(page, "#standing", "low level for 16m, since 2024-05-06 10:33 · value 10.25 · level 10.00")
            assert page.locator("#changes tbody tr").count() == 2
            shows(page, "#changes", "level down from 20 to 10")
            assert not page.is_visible("#keys")
            assert not page.is_visible("#alarm")

            eventually(lambda: page.locator("#values .shapelayer path").count() == 2)  # one for each regime
            assert plotted(page)["y"] == [tick.value for tick in ticks]
            band = page.evaluate("document.getElementById('values').data.find(t => t.meta === 'expected').y")
            assert set(band) == {9, 11, None}
            assert plotted(page)["x"][0] == "2024-05-06 09:30:00.0000"  # the feed's time, not the browser's

            box = page.locator("#values").bounding_box()
            page.mouse.move(box["x"] + box["width"] * 0.4, box["y"] + 100)
            page.mouse.down()
            page.mouse.move(box["x"] + box["width"] * 0.6, box["y"] + 100, steps=2)
            page.mouse.up()
            eventually(lambda: 10 < len(plotted(page)["x"]) < 30)
            assert plotted(page)["x"][0] < "2024-05-06 10:10" < plotted(page)["x"][-1]
            page.click("#reset")
            eventually(lambda: len(plotted(page)["x"]) == 80)

            watched.pulse.stale_after = 1e-9
            shows(page, "#alarm", "The feed is stale")
        finally:
            first_run.__exit__(None, None, None)
        shows(page, "#alarm", "stopped or cannot be reached")
        assert page.title().startswith("[Disconnected]")

        with serving(Watched().feed(script([2] * 5, first_seq=80)), port=urlsplit(url).port):
            shows(page, "#standing", ">4m")
            assert not page.is_visible("#alarm")


def test_many_keys_on_a_phone_stay_text_and_can_be_found(browser):
    keys = [*AWKWARD_KEYS, "w" * 5000, *(f"pump{number}" for number in range(150))]
    watched = Watched().feed([tick for key in keys[::-1] for tick in script(STORY, key)])
    title = "<script>alert(1)</script> " * 5
    with serving(watched, title) as url, open_page(browser, url, width=375, height=700) as page:
        shows(page, "#totals", "160 keys")
        assert page.text_content("#title") == title
        labels = page.locator(".lanes .key").all_text_contents()
        assert len(labels) == 40
        for number in (2, 3, 4):
            page.click("#next")
            shows(page, "#page-number", f"{number} of 4")
            labels += page.locator(".lanes .key").all_text_contents()
        assert len(set(labels)) == 160
        assert {printable(key) for key in AWKWARD_KEYS} <= set(labels)

        for key, part in ((AWKWARD_KEYS[1], "bold"), (AWKWARD_KEYS[4], "slash"), (AWKWARD_KEYS[8], "a&b")):
            page.fill("#filter", part)
            page.locator(".lanes .lane", has_text=part).click()
            shows(page, "#focus-key", printable(key))
        assert page.locator("body :is(img, b, a)").count() == 0

        page.fill("#filter", "WWW")
        page.locator(".lanes .lane", has_text="www").click()
        shows(page, "#focus-key", "www")
        eventually(lambda: len(plotted(page)["x"]) == 80)
        assert page.evaluate("document.documentElement.scrollWidth") == 375

        page.reload()
        shows(page, "#focus-key", "www")


def test_it_opens_on_the_worst_key_and_only_its_alert_is_red(browser):
    with serving(tracked_fleet(hosts())) as url, open_page(browser, url) as page:
        shows(page, "#verdict li", "hot: too high since")
        shows(page, "#focus-key", "hot")
        assert page.title().startswith("[Alert]")
        fills = page.evaluate(
            "[...document.querySelectorAll('.lane rect')].map(r => getComputedStyle(r).fill)"
        )
        assert [fill == "rgb(209, 31, 43)" for fill in fills] == [True, False, False]
        page.click("#verdict >> text=pinned")
        shows(page, "#focus-key", "pinned")


def test_each_joint_column_is_drawn_with_the_one_that_changed_first(browser):
    watched = Watched(columns=("unplugged", "<b>volts</b>", "flow"))
    watched.feed(script(STORY, "plant/north/cooling-circuit/pump-1"))
    with serving(watched) as url, open_page(browser, url, width=390) as page:
        eventually(lambda: page.locator("#charts .js-plotly-plot").count() == 3)
        assert page.locator("#charts .caption").all_text_contents() == ["flow", "unplugged", "<b>volts</b>"]
        assert page.evaluate("document.documentElement.scrollWidth") == 390
