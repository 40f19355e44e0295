"""The live page in headless Chromium. `open_page` also fails on script errors and on foreign requests."""

from urllib.parse import urlsplit

import pytest

from tests.browser import chromium, open_page
from tests.watch.feeds import AWKWARD_KEYS, Watched, eventually, script, serving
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
    return page.evaluate("document.getElementById('chart').data?.find(t => t.meta === 'value')") or {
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
            assert page.locator("dd:visible").all_inner_texts() == [
                *("0 low level", "16m", "2024-05-06 10:33:00", "90.0%", "10.25", "10.00", "0.50")
            ]
            assert page.locator("#events li").count() == 2
            shows(page, "#events li", "switch")
            shows(page, "#events .words", "level down from 20 to 10 since 10:33")
            assert not page.is_visible("#keys")
            assert not page.is_visible("#alarm")

            eventually(lambda: page.locator("#chart .shapelayer path").count() == 2 * 2)  # regimes by panels
            assert plotted(page)["y"] == [tick.value for tick in ticks]
            band = page.evaluate("document.getElementById('chart').data.find(t => t.meta === 'expected').y")
            assert set(band) == {9, 11, None}
            assert plotted(page)["x"][0] == "2024-05-06 09:30:00.000"  # the feed's time, not the browser's

            box = page.locator("#chart").bounding_box()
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
            shows(page, "#focus-stay", ">4m")
            assert not page.is_visible("#alarm")


def test_many_keys_on_a_phone_stay_text_and_can_be_found(browser):
    keys = [*AWKWARD_KEYS, "w" * 5000, *(f"pump{number}" for number in range(150))]
    watched = Watched().feed([tick for key in keys[::-1] for tick in script(STORY, key)])
    title = "<script>alert(1)</script> " * 5
    with serving(watched, title) as url, open_page(browser, url, width=375, height=700) as page:
        shows(page, "#totals", "160 keys")
        assert page.text_content("#title") == title
        labels = page.locator(".tile .key").all_text_contents()
        assert len(labels) == 120
        page.click("#next")
        shows(page, "#page-number", "2 of 2")
        labels += page.locator(".tile .key").all_text_contents()
        assert len(set(labels)) == 160
        assert {printable(key) for key in AWKWARD_KEYS} <= set(labels)

        for key in (AWKWARD_KEYS[1], AWKWARD_KEYS[4], AWKWARD_KEYS[8]):
            page.locator("#events button").get_by_text(printable(key), exact=True).first.dispatch_event(
                "click"
            )
            shows(page, "#focus-key", printable(key))
        assert page.locator("body :is(img, b, a)").count() == 0

        page.fill("#filter", "WWW")
        eventually(lambda: page.locator(".tile").count() == 1)
        page.click(".tile")
        shows(page, "#focus-key", "www")
        eventually(lambda: len(plotted(page)["x"]) == 80)
        assert page.evaluate("document.documentElement.scrollWidth") == 375

        page.reload()
        shows(page, "#focus-key", "www")


def test_it_opens_on_the_key_that_changed_and_draws_each_joint_column(browser):
    keys = [f"plant/north/cooling-circuit/pump-{number}" for number in range(3)]
    stories = [[0] * 20, STORY, [0] * 20]
    watched = Watched(columns=("unplugged", "<b>volts</b>", "flow"))
    watched.feed([tick for key, story in zip(keys, stories, strict=True) for tick in script(story, key)])
    with serving(watched) as url, open_page(browser, url, width=390) as page:
        shows(page, "#focus-key", keys[1])
        shows(page, "#latest", "flow down from 20 to 10")
        eventually(lambda: page.locator("#chart .shapelayer path").count() == 2 * 4)
        titles = [text.split()[0] for text in page.locator("#titles p").all_text_contents()]
        assert titles == ["flow", "unplugged", "<b>volts</b>", "probability"]
        assert page.evaluate(
            "[...document.querySelectorAll('.key')].every(key => key.scrollWidth <= key.clientWidth)"
        )
        assert page.evaluate("document.documentElement.scrollWidth") == 390
