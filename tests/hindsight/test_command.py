import json

import numpy as np
import pytest

from tests.backtest.helpers import steps, tracker, write_csv
from tests.browser import chromium, open_page


def results(*arguments, code=0):
    return json.loads(tracker("segment", "--json", *arguments, code=code).stdout)["results"]


@pytest.fixture
def short(tmp_path):
    times = (np.datetime64("2024-03-01T00:00:00") + np.arange(20) * 60).astype(str)
    return write_csv(tmp_path / "short.csv", time=times, value=steps([100, 108], length=10)[0])


@pytest.fixture
def keyed(tmp_path):
    values = np.concatenate([steps([0, 8, 0], length=50)[0], steps([3], length=150)[0]])
    return write_csv(tmp_path / "keyed.csv", host=np.repeat(["<i>a</i>", "b"], 150), value=values)


def test_run_points_a_short_file_to_segment_which_cuts_it(short):
    assert "tracker segment" in tracker("run", short).stderr
    assert "2024-03-01 00:10: level up from 100 to 107.9" in tracker("segment", short).stdout
    ((cut,),) = (result["cuts"] for result in results(short))
    assert (cut["time"], cut["earliest"], cut["row"]) == ("2024-03-01T00:10:00", cut["latest"], 10)


def test_each_key_has_its_own_pieces(keyed):
    found = {
        each["key"]: [piece["label"] for piece in each["pieces"]]
        for each in results(keyed, "--key-col", "host")
    }
    assert found == {"<i>a</i>": [0, 1, 0], "b": [0]}


def test_a_logarithm_is_told_in_the_files_units(tmp_path):
    path = write_csv(tmp_path / "a.csv", value=100 * np.exp(steps([0, 7])[0] / 10))
    first, second = results(path, "--transform", "log")[0]["pieces"]
    assert (first["level"], second["level"], second["volatility"]) == pytest.approx((100, 201, 3), rel=0.1)


def test_one_failure_does_not_cost_the_other_files(short, keyed, tmp_path):
    files = short, tmp_path / "absent.csv", keyed
    result = tracker("segment", *files, "--value-col", "value", "--pieces", 9, "--json", code=1)
    assert [len(each["pieces"]) for each in json.loads(result.stdout)["results"]] == [9]
    assert "short.csv: cannot make 9 pieces" in result.stderr
    assert "absent.csv" in result.stderr


def test_wrong_usage_is_refused_before_any_work(short):
    assert "--detect takes any of" in tracker("segment", short, "--detect", "mean", code=2).stderr
    assert "overwrite" in tracker("segment", short, "--report", short, code=2).stderr


def test_the_report_draws_each_series(keyed, tmp_path):
    tracker("segment", keyed, "--key-col", "host", "--report", page_path := tmp_path / "a.html")
    cuts = "document.getElementById('pieces').data.find(trace => trace.meta === 'change').x"
    with chromium() as browser, open_page(browser, page_path.as_uri(), offline=True) as page:
        page.wait_for_selector("body[data-ready]")
        assert page.evaluate(cuts) == [50, 100]
        assert (page.locator("tbody tr").count(), page.locator("main i").count()) == (3, 0)
        page.select_option("select", index=1)
        page.get_by_text("no change stands out").wait_for()
