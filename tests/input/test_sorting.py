"""Unsorted input: a document is sorted by itself, and any other file with --sort."""

import json
import random
from contextlib import closing
from datetime import datetime, time

import pytest

from adapters.contracts import AdapterError
from adapters.decoding.options import ReadOptions
from adapters.opening import open_source
from adapters.reading import ordering
from tests.input.reading import Seen, read_chunks, read_file
from tests.input.samples import workbook

START = 1_700_000_000
SHUFFLED = random.Random(1).sample(range(60), 60)
LATE_AT_THE_END = [*range(58), 59, 58]


def as_csv(order):
    return "time,value\n" + "".join(f"{START + n},{n}\n" for n in order)


def as_document(order):
    return json.dumps({"Label": "CPU", "Datapoints": [{"Timestamp": START + n, "Average": n} for n in order]})


def as_workbook(order):
    return workbook(Data=[["time", "value"], *([datetime(2024, 5, 6, 7, n), n] for n in order)])


@pytest.mark.parametrize("order", [SHUFFLED, LATE_AT_THE_END, LATE_AT_THE_END[::-1]])
@pytest.mark.parametrize(
    ("save", "options"), [(as_csv, {"sort": True}), (as_document, {}), (as_workbook, {})]
)
def test_from_a_file_from_a_pipe_and_through_restarts(tmp_path, monkeypatch, save, options, order):
    monkeypatch.setattr(ordering, "_SORTED_BATCH", 25)
    assert read_file(tmp_path, save(order), **options).values == [*range(60)]
    assert read_chunks([save(order)], **options).values == [*range(60)]
    seen, position = Seen(), None
    while (count := len(seen.ticks)) < 60:
        with closing(open_source(str(tmp_path / "input"), ReadOptions(**options), position)) as source:
            while len(seen.ticks) == count:
                seen.add(source.read(1))
            position = json.loads(json.dumps(source.position()))
    assert seen.values == [*range(60)]


def test_a_sorted_document_may_gain_later_rows_but_no_earlier_ones(tmp_path):
    def run(order, position):
        (tmp_path / "x").write_text(as_document(order))
        with closing(open_source(str(tmp_path / "x"), ReadOptions(), position)) as source:
            return Seen().drain(source).values, json.loads(json.dumps(source.position()))

    position = run([n for n in SHUFFLED if n < 40], None)[1]
    assert run(SHUFFLED, position)[0] == [*range(40, 60)]
    with pytest.raises(AdapterError, match="new --state"):
        run([*SHUFFLED, -1], position)


def test_a_repeated_hour_and_midnight_are_no_disorder(tmp_path):
    clocks = ["01:30", "02:00", "02:30", "02:00", "02:30", "03:00"]
    text = json.dumps([{"time": f"2024-10-27 {clock}", "value": n} for n, clock in enumerate(clocks)])
    assert read_file(tmp_path, text, timezone="Europe/Berlin").values == [*range(6)]
    night = [["time", "value"], *([time((22 + n) % 24), n] for n in range(6))]
    assert read_file(tmp_path, workbook(Data=night)).values == [*range(6)]


def test_what_cannot_be_sorted_is_refused(tmp_path, monkeypatch):
    with pytest.raises(AdapterError, match="--time-col"):
        read_file(tmp_path, "1\n2\n", sort=True)
    with pytest.raises(AdapterError, match="Drop one"):
        open_source(str(tmp_path / "input"), ReadOptions(sort=True), follow=True)
    monkeypatch.setattr(ordering, "SORT_LIMIT", 59)
    with pytest.raises(AdapterError, match=r"limit of 59 .* leave out --sort"):
        read_file(tmp_path, as_csv(SHUFFLED), sort=True)
