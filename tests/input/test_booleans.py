import json

import polars as pl
import pytest

from adapters.contracts import AdapterError
from tests.input.reading import by_columns, piped, read_chunks, read_file, read_messages, read_path

STATES = [0, 0, 1, 1, 0, 1]


def lines(header, template, words=("false", "true")):
    rows = [template.format(n=n, t=f"2024-01-1{n} 10:00", v=words[state]) for n, state in enumerate(STATES)]
    return [f"{line}\n" for line in [header, *rows] if line]


@pytest.mark.parametrize("words", [("FALSE", "TRUE"), ("false", "true"), ("Off", "On"), ("no", "yes")])
@pytest.mark.parametrize(
    ("header", "template"),
    [
        ("time,door", "{t},{v}"),
        ("time;on", "{t}; {v}"),
        ("", "{t},{v}"),
        ("door", "{v}"),
        ("id,door", "{n},{v}"),
        ("t,value,battery", "{n},{v},3.1"),
        ("entity,state,last_changed", "door,{v},{t}"),
        ("entity,state", "door,{v}"),
        ("", '{{"ts": "{t}", "on": "{v}"}}'),
    ],
)
def test_the_only_candidate_is_read_as_ones_and_zeros(tmp_path, header, template, words):
    for columnar in (False, True):
        with by_columns(columnar):
            seen = read_file(tmp_path, "".join(lines(header, template, words)))
        assert (seen.values, seen.rejects) == (STATES, [])


def test_typed_booleans(tmp_path):
    pl.DataFrame({"t": range(6), "on": list(map(bool, STATES))}).write_parquet(tmp_path / "x")
    assert read_path(tmp_path / "x").values == STATES
    messages = lines("", '{{"ts": "{t}", "on": {v}}}')
    assert read_messages(messages, value_col="on").values == STATES
    with piped(value_col="on") as (source, pipe):
        pipe.write(messages[2].encode())
        assert source.read(0).values.tolist() == [1]


@pytest.mark.parametrize("name", ["level", "Index"])
def test_a_boolean_never_competes_with_a_number(tmp_path, name):
    text = "".join(lines(f"time,last,{name}", "{t},{v},2.5"))
    assert read_file(tmp_path, text).values == [2.5] * 6
    assert read_file(tmp_path, text, value_col="last").values == STATES


def test_two_booleans_are_ambiguous(tmp_path):
    with pytest.raises(AdapterError, match=r"--value-col.*door.*lamp"):
        read_file(tmp_path, "".join(lines("time,door,lamp", "{t},{v},on")))


def test_a_word_among_numbers_stays_malformed(tmp_path):
    seen = read_file(tmp_path, "t,level\n1,2.5\n2,off\n3,off\n")
    assert (seen.values, len(seen.rejects)) == ([2.5], 2)


@pytest.mark.parametrize(
    "first",
    [
        {"success": True},
        {"time": "2024-01-01", "connected": True},
        {"time": "2024-01-01", "event": "subscribe", "success": True},
        {"time": "2024-01-01", "level": None, "ok": True},
    ],
)
def test_a_flag_in_the_first_message_does_not_settle_the_layout(first):
    messages = [json.dumps(message) + "\n" for message in (first, {"time": "2024-01-02", "level": 2.5})]
    assert read_messages(messages).values == [2.5]
    assert read_chunks(messages).values == [2.5]
