"""What an error offers, and when there is one."""

import json

import pytest

from adapters.contracts import AdapterError
from tests.input.reading import read_chunks, read_file


def refusal(folder, text, **options):
    with pytest.raises(AdapterError) as error:
        read_file(folder, text, **options)
    return str(error.value).removeprefix(str(folder))


@pytest.mark.parametrize("count", [3, 300])
@pytest.mark.parametrize("options", [{}, {"value_col": "level"}])
@pytest.mark.parametrize(
    "shape",
    [
        lambda rows: {name: {n: row[name] for n, row in enumerate(rows)} for name in rows[0]},
        lambda rows: dict(enumerate(rows)),
        lambda rows: {row["date"]: row["level"] for row in rows},
        lambda rows: {"meta": {}, "series": {"daily": dict(enumerate(rows))}},
    ],
)
def test_a_table_in_one_json_document_is_called_so(tmp_path, shape, options, count):
    rows = [{"date": 1704067200000 + n, "level": n / 7} for n in range(count)]
    message = refusal(tmp_path, json.dumps(shape(rows)), **options)
    assert "one JSON document" in message
    assert "lines=True" in message


def test_a_message_may_carry_a_table_beside_its_value():
    assert read_chunks(['{"value": 2, "bins": {"1": 5, "2": 7}}\n']).values == [2]


@pytest.mark.parametrize("options", [{}, {"value_col": "absent"}])
def test_a_list_of_candidates_is_short(tmp_path, options):
    text = ",".join(f"reading of probe {n}" for n in range(400)) + "\n" + ",".join(["1.5"] * 400)
    message = refusal(tmp_path, text, **options)
    assert len(message) < 450
    assert "'reading of probe 0'" in message
    assert message.endswith(" more.")


@pytest.mark.parametrize(
    ("line", "flags"),
    [
        ("28/12/2011 00:00:00;0;0", []),
        ("2011-12-28,0,0", []),
        ("10;6", ["--time-col"]),
        ("1.5,2.5", ["--time-col"]),
        ("10,06", ["--time-col", "--decimal"]),
    ],
)
def test_only_flags_that_could_help_are_offered(tmp_path, line, flags):
    message = refusal(tmp_path, f"{line}\n" * 6)
    assert [flag for flag in ("--time-col", "--decimal") if flag in message] == flags
