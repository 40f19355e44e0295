"""What an error offers, and when there is one."""

import random
import re

import pytest

from adapters.contracts import AdapterError
from tests.input.reading import read_chunks, read_file


def refusal(folder, text, **options):
    with pytest.raises(AdapterError) as error:
        read_file(folder, text, **options)
    return str(error.value).removeprefix(str(folder))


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


NOISE = [round(random.Random(n).gauss(10, 1), 2) for n in range(60)]


def test_a_counter_is_tracked_unless_the_time_beside_it_is_a_measurement(tmp_path):
    text = "run,time\n" + "".join(f"{n},{seconds}\n" for n, seconds in enumerate(NOISE))
    assert re.search("'time' is far out of order.*--value-col.*--time-col", refusal(tmp_path, text))
    keyed = "t,host,requests\n" + "".join(f"{n},web,{n}\n" for n in range(60))
    assert read_file(tmp_path, keyed, key_col="host").values == list(range(60))
    assert len(read_file(tmp_path, "t,x\n" + "".join(f"{n},{n}\n" for n in range(60))).ticks) == 60
    assert read_file(tmp_path, text, value_col="time").values == NOISE
    assert read_file(tmp_path, text, value_col="run", time_col="none").values == list(range(60))
    assert len(read_file(tmp_path, "".join(f"{n}\n" for n in range(60))).ticks) == 60
    assert len(read_file(tmp_path, "t,value\n" + "".join(f"{n},{n}\n" for n in range(60))).ticks) == 60


def test_a_time_far_out_of_order_is_a_doubt_if_it_may_be_the_value(tmp_path):
    rows = "".join(f"{n * n}.5,{time}\n" for n, time in enumerate(NOISE))
    assert re.search("'time' is far out of order.*--value-col", refusal(tmp_path, "size,time\n" + rows))
    assert len(read_file(tmp_path, "size,time\n" + rows, time_col="time").ticks) == 60
    assert len(read_file(tmp_path, "value,time\n" + rows).ticks) == 60
    dated = "size,time\n" + "".join(f"{n * n}.5,2024-01-{n * 11 % 31 + 1:02}\n" for n in range(31))
    assert len(read_file(tmp_path, dated).ticks) == 31


@pytest.mark.parametrize(
    "rows",
    [
        [(n + 3 * noise, "a") for n, noise in enumerate(NOISE)],
        [(n % 3, f"k{n // 3}") for n in range(60)],
        [(n + 100 * (n % 2), n % 2) for n in range(63)],
    ],
)
def test_late_ticks_and_several_series_are_no_doubt_of_the_time(tmp_path, rows):
    text = "t,k,value\n" + "".join(f"{time},{key},1.5\n" for time, key in rows)
    assert len(read_file(tmp_path, text).ticks) == len(rows)


@pytest.mark.parametrize("mark", "/.")
def test_dates_in_order_only_with_the_year_first_are_a_doubt(tmp_path, mark):
    text = "date,value\n" + "24/01/30,1\n24/01/31,2\n24/02/01,3\n".replace("/", mark)
    assert "--date-order ymd" in refusal(tmp_path, text)
    assert read_file(tmp_path, text, date_order="ymd").values == [1, 2, 3]


def test_times_are_not_tracked_for_want_of_a_value(tmp_path):
    text = "".join(f"cpu load:0.5 {1_710_414_000 + 60 * n}\n" for n in range(20))
    assert "seems to hold times" in refusal(tmp_path, text)


def test_decimal_commas_between_spaces(tmp_path):
    for text in ("2024-03-25 14:05 10,47\n", "date level\n2024-03-25 10,47\n", "2024-03-25 99,5\n"):
        assert read_file(tmp_path, text).values == [float(text.split()[-1].replace(",", "."))]
    assert "--separator space" in refusal(tmp_path, "2024-03-25 10,47\n")
    assert read_file(tmp_path, "2024-03-25 10,47\n", separator=" ").values == [10.47]
    assert read_file(tmp_path, "hour,count\n2024-03-25 10,47\n").values == [47]


def test_a_number_called_time_is_the_value_if_nothing_else_can_be(tmp_path):
    assert read_file(tmp_path, "date,time\n2024-01-01,123\n2024-01-02,127\n").values == [123, 127]
