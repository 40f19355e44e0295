"""Alerts in a backtest and in a notebook."""

import json

import numpy as np
import pandas as pd
import pytest

from tests.backtest.helpers import tracker
from tracker import track


@pytest.fixture
def frame():
    """Labelled: a spike, a stretch like any other, and a rise at the end. Unlabelled: another spike."""
    values, labels = 100 + np.random.default_rng(0).normal(size=1000), np.zeros(1000, int)
    values[[400, 600]], values[990:] = 150, 180
    labels[398:402] = labels[800:810] = labels[990:] = 1
    return pd.DataFrame(
        {"value": values, "label": labels}, pd.date_range("2024-05-01", periods=1000, freq="5min")
    )


def test_a_backtest_lists_alerts_and_scores_them(frame, tmp_path):
    frame.to_csv(path := tmp_path / "feed.csv", index_label="time")
    flags = ["backtest", str(path), "--value-col", "value", "--truth-col", "label"]
    [result] = json.loads(tracker(*flags, "--json").stdout)["results"]
    assert [(each["seq"], each["ended_seq"]) for each in result["alerts"]] == [
        (400, 401),
        (600, 601),
        (990, None),
    ]
    assert result["truth"]["alerts"] == {
        **{"calm_label": "0", "incidents": 3, "found": 2, "other_alerts": 1},
        **{"median_delay": 1, "f1": pytest.approx(2 / 3)},
    }
    shown = tracker(*flags, "--report", str(tmp_path / "page.html")).stdout
    assert all(
        text in shown
        for text in ("Alerts against 3 incidents", "150.0, above its range", "Abnormal at the end")
    )


def test_a_notebook_gets_them_as_a_frame_in_the_units_of_the_input(frame):
    values = frame["value"].mask(frame.index == frame.index[100])
    result = track(values, transform="log")
    assert result.alerts["known"].tolist() == frame.index[[400, 600, 990]].tolist()
    assert result.alerts["value"].tolist() == pytest.approx([150, 150, 180])
    assert result.alerts["ended"].isna().tolist() == [False, False, True]
    assert result.to_pandas()["alert"].iloc[[399, 400, 500]].tolist() == [False, True, False]
    assert track(values[:300]).alerts.empty
