"""Joint columns in the metrics, the terminal view and the messages. `test_page.py` has the live page."""

from tests.watch.feeds import Receiver, Told, Watched, script
from tracker.online.results import Change
from tracker.service.messages.audience import Audience
from tracker.service.page.metrics import Metrics
from tracker.service.terminal.frames import Frames
from tracker.telling.traits import Traits, joint_change_words
from tracker.telling.wording import Timeline

COLUMNS = ("unplugged", "volts", "flow")
STORY = [-1] * 5 + [0] * 30 + [1] * 20


def test_metrics_have_a_sample_for_each_column_that_has_a_value():
    watched = Watched(columns=COLUMNS).feed(script(STORY, "pump"))
    lines = Metrics(watched.board, watched.pulse, {}).of_keys().decode().splitlines()
    assert [line for line in lines if line.startswith(("tracker_level", "tracker_regime{"))] == [
        'tracker_level{key="pump",column="volts"} 5.0',
        'tracker_level{key="pump",column="flow"} 20.0',
        'tracker_regime{key="pump"} 1.0',
    ]


def test_the_terminal_lists_the_columns_with_the_one_that_changed_first():
    watched = Watched(columns=COLUMNS).feed(script(STORY))
    frames = Frames("pump.csv", watched.board, watched.pulse)
    lines = [line.plain.split() for line in frames.live(120, 24)]
    first = lines.index(["column", "value", "level", "volatility", "recent"]) + 1
    assert [line[:2] for line in lines[first : first + 3]] == [
        ["flow", "20.00"],
        ["unplugged", "–"],
        ["volts", "5.000"],
    ]
    assert " ".join(lines[-1]) == "flow up from 10 to 20 2024-05-06 10:03 ● flow high"
    assert "2 episodes" in [line.plain for line in frames.summary(120)]
    assert all(len(frames.live(80, height)) <= height for height in range(1, 20))


def test_a_message_names_the_column_which_cannot_become_a_mention():
    with Receiver() as receiver:
        told = Told(Audience(f"http://{receiver.address}/"), columns=("a", "b", "@all"))
        told.feed(script(STORY)).notices.close()
    [record] = receiver.accepted
    assert record["columns"] == ["@all"]
    assert record["text"].startswith("feed: `@\u200ball` up from 10 to 20, since")
    assert "@all" not in record["text"]


def test_each_column_is_told_by_what_changed_most_in_it():
    change = Change("switch", 9, 0, 1, 0.99, 5.0, 5, ["level", "correlation"], (5.0,) * 5, list("edcba"))
    after = [Traits(5, 1, 0), Traits(5, 1, 0), Traits(5.2, 1, 0.5), Traits(5.1, 4, 0), Traits(-5, 1, 0)]
    assert joint_change_words(change, "abcde", [Traits(5, 1, 0)] * 5, after, Timeline()) == (
        "e down from 5.00 to -5.00, d volatility up from 1.0 to 4.0, c trend up from flat to +0.50, "
        "and changes in b, a and correlation"
    )


def test_slight_differences_get_no_figures():
    change = Change("switch", 9, 0, 1, 0.99, 5.0, 5, ["level"], (5.0,) * 6, list("abcdef"))
    words = joint_change_words(change, "abcdef", [Traits(5, 1, 0)] * 6, [Traits(5.1, 1, 0)] * 6, Timeline())
    assert words == "changes in a, b, c and 3 more columns"
