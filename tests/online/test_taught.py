"""Taught models: the lesson, the tracker that follows it, and the commands."""

import itertools
import json
import pickle
from pathlib import Path

import msgspec
import numpy as np
import pandas as pd
import pytest
from scipy import stats

from tests.backtest.helpers import backtest, tracker, write_csv
from tracker import RegimeTracker, fit, track
from tracker.inference.teaching.states import TaughtStates
from tracker.service.board import board

FIXTURES = Path(__file__).parents[1] / "fixtures"
STATE = np.repeat(["normal", "closing", "normal"], 200)


def day(seed, closed_to=28.0):
    """The temperature wanders, from another start each day."""
    random = np.random.default_rng(seed)
    columns = {
        "flow": random.normal(np.where(STATE == "closing", closed_to, 32), 0.4),
        "vibration": random.normal(0.2, 0.01, 600),
        "temperature": random.normal(70, 2) + random.normal(0, 0.02, 600).cumsum(),
    }
    return pd.DataFrame(columns)


def eventful():
    """A known fault, an unknown one from row 450 to 500, and some gaps."""
    frame = day(9)
    frame.loc[450:499, "vibration"] *= 3
    frame.iloc[50], frame.iloc[60:70, 0] = np.nan, np.nan
    return frame


@pytest.fixture(scope="module")
def model():
    days = [day(seed, closed_to) for seed, closed_to in enumerate((29, 25, 27))]
    return fit(pd.concat(days), labels=np.tile(STATE, 3), keys=np.repeat(range(3), 600))


def test_another_day_gets_the_names_and_no_alert(model):
    states = RegimeTracker(model=model).update_many(day(5, closed_to=24))
    assert model.names == ["closing", "normal"]
    assert np.mean(states.name == STATE) > 0.98
    told = [(c.kind, c.to_name, c.began_seq, c.columns[0]) for c in states.changes.values()]
    assert told == [("switch", "closing", 200, "flow"), ("switch", "normal", 400, "flow")]
    assert not states.alert.any()


@pytest.mark.parametrize("refit_every", [0, 1000])
def test_rows_unlike_every_state_get_no_name_and_an_alert(model, refit_every):
    states = RegimeTracker(model=model, refit_every=refit_every).update_many(eventful())
    assert set(states.name[452:500]) == {None}
    assert set(states.name[520:]) == {"normal"}
    opened, closed = states.alert_changes.values()
    assert (opened.columns, opened.side, opened.began_seq) == (["vibration"], "high", states.seq[450])
    assert (closed.ended_seq, closed.ending) == (states.seq[500], "back")
    assert (states.alert == (states.regime == 2)).all()
    assert states.level[499, 1] == pytest.approx(0.6, rel=0.05)


def test_an_unwatched_side_loses_its_name_without_an_alert(model):
    states = RegimeTracker(model=model, alert_on="low").update_many(eventful())
    assert states.name[480] is None
    assert not states.alert.any()


def test_one_file_of_normal_running_is_a_lesson():
    normal = fit(day(0)[:200], labels=["normal"] * 200)
    for seed in range(1, 6):
        names = RegimeTracker(model=normal).update_many(day(seed, closed_to=25)).name
        assert set(names[:200]) == {"normal"}
        assert set(names[205:400]) == {None}


def test_a_few_marked_rows_teach_as_all_do_and_an_unmarked_fault_widens_nothing():
    frame, rows = eventful(), np.arange(600)
    sparse = fit(frame, labels=pd.Series(STATE, dtype="string").where(rows % 200 < 30))
    clean = frame[(rows < 450) | (rows >= 500)]
    for state, name in enumerate(sparse.names):
        own = clean[STATE[clean.index] == name].iloc[:, :2]
        assert sparse.levels[state][:2] == pytest.approx(own.mean(), rel=0.005)
        assert sparse.volatility[state][:2] == pytest.approx(own.std(), rel=0.1)


def test_a_slow_drift_is_followed_unless_frozen():
    random = np.random.default_rng(0)
    lesson = fit(random.normal(np.repeat([0, 20], 300)), labels=np.repeat(["low", "high"], 300))
    drifting = random.normal(np.linspace(0, 10, 60_000))
    following = RegimeTracker(model=lesson)
    assert set(following.update_many(drifting).name) == {"low"}
    assert following.model.levels == pytest.approx([30, 10], abs=1)
    assert following.update_many(random.normal(30, 1, 20)).name[-1] == "high"
    assert RegimeTracker(model=lesson, refit_every=0).update_many(drifting).name[-1] is None


def test_the_filter_and_the_smoother_match_every_path():
    random = np.random.default_rng(1)
    lesson = fit(random.normal(np.tile([0, 0, 0, 1.5, 1.5], 40)), labels=np.tile(list("aaabb"), 40))
    states, values = TaughtStates.of(lesson), np.array([0.1, 1.2, 1.9, 0.4, -0.5, 1.0])
    noise = stats.t(4, states.levels[:, 0], states.widths[:, 0])
    densities, paths = noise.pdf(values[:, None]), np.array(list(itertools.product((0, 1), repeat=6)))
    weights = densities[range(6), paths].prod(axis=1) * states.transition[paths[:, :-1], paths[:, 1:]].prod(
        axis=1
    )
    assert lesson.smooth(values)[:, 1] == pytest.approx(weights @ paths / weights.sum())
    weights *= states.transition.mean(axis=0)[paths[:, 0]]
    live = RegimeTracker(model=lesson, refit_every=0)
    answers = live.update_many(values)
    assert answers.surprise.sum() == pytest.approx(-np.log(weights.sum()))
    assert answers.p[-1, 1] / answers.p[-1, :2].sum() == pytest.approx(weights @ paths[:, -1] / weights.sum())
    ahead = live.forecast(ticks=1)
    assert noise.cdf(ahead.quantiles[0.05]) @ ahead.p[:2] == pytest.approx(0.05)


@pytest.mark.parametrize("columns", [["flow", "vibration", "temperature"], "flow"])
def test_any_batches_and_restarts_give_the_same_records(columns):
    lesson, frame = fit(day(0)[columns], labels=STATE), eventful()
    frame.loc[520:540, "flow"] = 50
    values = frame[columns].to_numpy()
    whole, live = (
        RegimeTracker(model=lesson).update_many(values),
        RegimeTracker(model=json.loads(lesson.model_dump_json())),
    )
    assert whole.alert.any()
    for row, value in enumerate(values):
        if row % 25 == 0:
            assert len(live.snapshot()) <= live.snapshot_limit
            live = pickle.loads(pickle.dumps(RegimeTracker.restore(live.snapshot())))
        peeked, state = live.peek(value), live.update(value)
        assert (state.p, state.name, state.unusual) == (peeked, whole.name[row], whole.unusual[row])
        assert state.p == tuple(whole.p[row])
        assert (state.change, state.alert_change) == (whole.changes.get(row), whole.alert_changes.get(row))


@pytest.mark.parametrize("scale", [1e-9, 1e12])
def test_units_do_not_matter(scale):
    def regimes(convert):
        return RegimeTracker(model=fit(convert(day(0)), labels=STATE)).update_many(convert(eventful())).regime

    assert (regimes(lambda frame: (frame + 100) * scale) == regimes(lambda frame: frame)).all()


def test_constant_columns_and_wild_values():
    lesson = fit(day(0).assign(setpoint=0.0), labels=STATE)
    frame = day(1).assign(setpoint=0.0)
    frame.iloc[100], frame.iloc[500:, 3] = 1e300, 1.0
    states = RegimeTracker(model=lesson).update_many(frame)
    assert np.isfinite([states.surprise, states.unusual, *states.p.T, *states.level.T]).all()
    assert states.name[[99, 100, 150, 300, 599]].tolist() == ["normal", None, "normal", "closing", None]


def test_min_stay_passes_over_a_short_visit(model):
    frame = day(5)
    frame.loc[100:104, "flow"] = 27
    for min_stay, began in ((None, [100, 105, 200, 400]), (30, [200, 400])):
        changes = RegimeTracker(model=model, min_stay=min_stay).update_many(frame).changes
        assert [change.began_seq for change in changes.values()] == began


def test_the_stored_snapshot_goes_on():
    stored = RegimeTracker.restore((FIXTURES / "snapshot-v3-taught.msgpack").read_bytes())
    fresh = RegimeTracker(model=json.loads((FIXTURES / "model-v3-taught.json").read_text()))
    fresh.update_many(eventful()[:470])
    assert stored.alert.columns == ["vibration"]
    assert (
        stored.update_many(eventful()[470:]).name.tolist()
        == fresh.update_many(eventful()[470:]).name.tolist()
    )


def test_a_damaged_snapshot_is_refused(model):
    parts = msgspec.msgpack.decode(RegimeTracker(model=model).snapshot())
    parts["taught"]["memory"] = parts["taught"]["memory"][:-8]
    with pytest.raises(ValueError, match="cannot be read"):
        RegimeTracker.restore(msgspec.msgpack.encode(parts))


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"labels": STATE[1:]}, "600 rows came with 599 labels"),
        ({"labels": ["odd", *STATE[1:]]}, "'odd' has too few rows: 1"),
        ({"labels": [None] * 600}, "every label is empty"),
        ({"labels": np.arange(600)}, "600 different labels"),
        ({"labels": "state"}, "each row's state"),
        ({"labels": STATE, "regimes": 3}, "leave out"),
        ({"names": ["a", "a"]}, "names must differ"),
    ],
)
def test_a_bad_lesson_is_refused(keywords, message):
    with pytest.raises(ValueError, match=message):
        fit(day(0), **keywords)


def test_a_bad_taught_model_or_setting_is_refused(model):
    fields = model.model_dump()
    with pytest.raises(ValueError, match="2 by 3"):
        RegimeTracker(model=fields | {"taught": fields["taught"] | {"drift": [0]}})
    with pytest.raises(ValueError, match="a name for each"):
        RegimeTracker(model=fields | {"names": None})
    with pytest.raises(ValueError, match="leave out the season"):
        RegimeTracker(model=model, season=24)
    with pytest.raises(ValueError, match="taught on one series"):
        RegimeTracker(model=fit(day(0).flow, labels=STATE)).update([1.0, 2.0])


@pytest.mark.parametrize("columns", [["flow", "vibration"], ["flow"]])
def test_track_shows_the_names(columns):
    frame = eventful()[columns]
    frame.iloc[550:, 0] = 50
    result = track(frame, model=fit(day(0)[columns], labels=STATE))
    assert result.episodes.description[:3].tolist() == ["normal", "closing", "normal"]
    assert result.alerts[["known", "value"]].iloc[-1].tolist() == [
        pytest.approx(551, abs=1),
        pytest.approx(50),
    ]
    assert result.next_quantiles([0.5]).iloc[[100, 300, 590], 0].tolist() == pytest.approx(
        [32, 28, 50], abs=0.3
    )


def test_the_commands_teach_and_score_by_name(tmp_path):
    files = [write_csv(tmp_path / f"{seed}.csv", **day(seed), state=STATE) for seed in range(2)]
    files.append(write_csv(tmp_path / "reordered.csv", state=STATE, **day(2).iloc[:, ::-1]))
    out = tmp_path / "model.json"
    said = tracker("fit", *files, "--label-col", "state", "--out", out).stderr
    assert "Leaving out one file at a time, 100% of the labelled rows" in said
    assert "flatters" in tracker("fit", files[0], "--label-col", "state", "--value-col", "flow").stderr
    swapped = write_csv(
        tmp_path / "swapped.csv", **day(3), state=np.where(STATE == "normal", "closing", "normal")
    )
    right, wrong = backtest(files[0], swapped, "--model", out, "--truth-col", "state")["results"]
    assert right["truth"]["by_name"]
    assert right["truth"]["accuracy"] > 0.99
    assert wrong["truth"]["accuracy"] < 0.01


def test_the_command_names_a_fit_and_refuses_bad_files(tmp_path):
    one = write_csv(tmp_path / "one.csv", **day(0), state=STATE)
    named = json.loads(tracker("fit", one, "--value-col", "flow", "--names", "closing,normal").stdout)
    assert dict(zip(named["names"], np.round(named["levels"]), strict=True)) == {"closing": 28, "normal": 32}
    other = write_csv(tmp_path / "other.csv", **day(1).iloc[:, :2], state=STATE)
    assert "other.csv has other columns" in tracker("fit", one, other, "--label-col", "state", code=2).stderr
    assert "--label-col" in tracker("fit", one, "--label-col", "absent", code=1).stderr


def test_the_views_call_the_unnamed_regime_unlike_any_taught_state(model, tmp_path, monkeypatch):
    words, boards, made = "unlike any taught state", [], board.Board
    assert set(track(eventful(), model=model).episodes["description"]) == {"normal", "closing", words}
    (saved := tmp_path / "model.json").write_text(model.model_dump_json())
    path = write_csv(tmp_path / "a.csv", **eventful(), state=STATE)
    said = tracker("backtest", path, "--model", saved, "--truth-col", "state").stdout
    assert words in said
    assert "true labels, by name" in said
    monkeypatch.setattr(board, "Board", lambda subject: boards.append(made(subject)) or boards[0])
    tracker("run", path, "--model", saved, "--serve", 0)
    assert [event.told for event in boards[0].events()][:2] == ["normal", words]
