import json
import random

import pytest

from adapters.contracts import AdapterError
from adapters.reading import stream
from tests.input.reading import by_columns, piped, read_chunks, read_file, read_messages, small_reads

both_readers = pytest.mark.parametrize("columnar", [False, True])


def table(cells, separator="\t"):
    return f"t{separator}value\n" + "".join(f"{t}{separator}{cell}\n" for t, cell in enumerate(cells))


@both_readers
@pytest.mark.parametrize("separator", "\t,;| ")
@pytest.mark.parametrize(
    "cells",
    [
        ["671", "737", "1.389", "1.402"],
        ["671"] * 400 + ["1.389"],
        ["-45", "-60", "-5.200"],
        ["671€", "1.389€"],
    ],
)
def test_points_that_may_group_thousands_stop_the_run(tmp_path, cells, separator, columnar):
    with by_columns(columnar), small_reads(256):
        with pytest.raises(AdapterError, match=r"ambiguous.*--decimal"):
            read_file(tmp_path, table(cells, separator))
        seen = read_file(tmp_path, table(cells, separator), decimal=",")
    assert seen.values == [float(cell.replace(".", "").rstrip("€")) for cell in cells]


@both_readers
@pytest.mark.parametrize(
    "cells",
    [
        ["1.389", "1.402", "2", "0"] * 100,
        ["2", "1.389"],
        ["585.125", "585", "586.250"] * 100,
        ["12.345", "-999"] * 100,
        [f"{n}.125" if n % 7 else f"{n}" for n in range(1, 400)],
        ["671"] * 200 + ["1.389"] * 200 + ["1.25"],
        ["1.389"] * 200 + ["0.125"] + ["671"] * 200,
    ],
)
def test_ordinary_fractions_of_three_digits_need_no_flag(tmp_path, cells, columnar):
    with by_columns(columnar), small_reads(256):
        assert read_file(tmp_path, table(cells)).values == list(map(float, cells))


@both_readers
def test_a_later_comma_settles_the_points_only_if_none_was_read(tmp_path, columnar):
    with by_columns(columnar), small_reads(256):
        assert read_file(tmp_path, table(["671"] * 300 + ["1.389", "2,5"])).values[-2:] == [1389, 2.5]
        late = read_file(tmp_path, table(["1.389"] * 300 + ["671", "2,5"]))
    assert (late.values[-2:], len(late.rejects)) == ([1.389, 671], 1)


@both_readers
@pytest.mark.parametrize(
    ("text", "options"),
    [
        (table(["5.123"] * 300 + ["100"] + ["5.123"] * 300), {}),
        ("k,value\n" + "damp,50\n" + "volts,3.293\ndamp,51\n" * 300, {"key_col": "k"}),
        ('{"value": "151"}\n' + '{"value": "1.114"}\n' * 600, {}),
    ],
    ids=["spike", "keys", "json"],
)
def test_a_whole_number_that_may_be_innocent_gets_one_warning(tmp_path, caplog, text, options, columnar):
    with by_columns(columnar), small_reads(256):
        values = read_file(tmp_path, text, **options).values
    assert (len(values), max(values) < 1000) == (601, True)
    assert caplog.text.count("--decimal ','") == 1


@both_readers
def test_bare_json_numbers_are_never_in_doubt(tmp_path, columnar):
    values = [671, 1.389, None] * 100
    with by_columns(columnar), small_reads(256):
        seen = read_file(tmp_path, "".join(json.dumps({"value": value}) + "\n" for value in values))
    assert (seen.values, seen.missing) == ([671, 1.389] * 100, 100)


def test_a_live_feed_takes_the_point_at_once_and_goes_on_when_it_falls_into_doubt(monkeypatch, caplog):
    monkeypatch.setattr(stream, "LONG_PATIENCE", (0.01, 0.01))
    with piped() as (source, pipe):
        pipe.write(b"1.389\n")
        assert source.read(0).values.tolist() == [1.389]
        pipe.write(b"737\n")
        assert source.read(0).values.tolist() == [737]
        assert "--decimal" in caplog.text
    with pytest.raises(AdapterError, match="--decimal"):
        read_messages(["737", "1.389"])
    with pytest.raises(AdapterError, match="--decimal"):
        read_chunks(table(["737", "1.389"], ";").splitlines(keepends=True))


SPELLINGS = {
    " $ (1,481.14) ": -1481.14,
    "$(1,481.14)": -1481.14,
    "($1,481.14)": -1481.14,
    "(1,481.14) €": -1481.14,
    "(1.481,14)\u00a0€": -1481.14,
    " $      1,481.14 ": 1481.14,
    "-£   1,481.14": -1481.14,
    "(2.5)%": -2.5,
    " $ -   ": 0,
    " -   € ": 0,
    "10.1 °C": 10.1,
    "50°F": 50,
}


@both_readers
@pytest.mark.parametrize("cell", SPELLINGS)
def test_amounts_and_units(tmp_path, cell, columnar):
    with by_columns(columnar):
        assert read_file(tmp_path, table([cell, "1"])).values == [SPELLINGS[cell], 1]


@pytest.mark.parametrize("cell", ["$(-5)", "$(5", "5(2)", "$()", "$", "60.5K", "3 kg"])
def test_near_misses_are_malformed(tmp_path, cell):
    seen = read_file(tmp_path, table(["1.5", cell, "-"]))
    assert (seen.values, len(seen.rejects), seen.missing) == ([1.5], 1, 1)


@pytest.mark.parametrize("seed", range(30))
def test_both_readers_agree_while_the_mark_is_open(tmp_path, seed):
    draw = random.Random(seed)
    odd = ["0.125", "1234.125", "1.25", "2", "17", "671", "NA", "", "2,5", "450.000"]
    cells = [draw.choice(odd) if draw.random() < 0.004 else f"{draw.uniform(1, 9):.3f}" for _ in range(900)]
    row = draw.choice(["{0}\t{1}\t{2}\n", "{0}\t{2}\t{1}\n", "{1}\t{0}\t{2}\n"])
    text = row.format("t", "value", "note") + "".join(
        row.format(t, cell, "a.") for t, cell in enumerate(cells)
    )
    outcomes = []
    for columnar in (False, True):
        with by_columns(columnar), small_reads(512):
            try:
                outcomes.append(read_file(tmp_path, text).everything)
            except AdapterError as error:
                outcomes.append(str(error))
    assert outcomes[0] == outcomes[1]
