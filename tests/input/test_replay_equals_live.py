"""Seeded feeds with every kind of dirt, through every way in."""

import gzip
import json
import random
from datetime import datetime, timedelta
from itertools import pairwise

import pytest

from adapters.contracts import AdapterError, Message
from adapters.decoding.messages import MessageDecoder
from adapters.decoding.options import ReadOptions
from adapters.reading import stream
from tests.input.reading import Seen, by_columns, piped, read_chunks, read_file, read_messages, small_reads

TIMES = [
    lambda t: t.isoformat(),
    lambda t: t.isoformat(timespec="milliseconds") + "Z",
    lambda t: f"{t:%Y-%m-%dT%H:%M:%S}{'+05:30' if t.second % 2 else '+0530'}",
    lambda t: f"{t.day}/{t.month}/{t.year}",
    lambda t: f"{t:%Y%m%d%H%M%S}",
    lambda t: f"{(t - datetime(1970, 1, 1)).total_seconds()}",
    lambda t: f"{(t - datetime(1970, 1, 1)) // timedelta(microseconds=1)}",
    lambda t: f"{(t - datetime(2024, 2, 1)).total_seconds() / 7}",
]
ODD_VALUES = [
    "",
    "NA",
    "nan",
    "-inf",
    "1e999",
    "oops",
    " 5 ",
    "+5",
    "-0",
    "5.",
    ".5",
    "1_0",
    "$3",
    "0x1",
    "１２",
    "1e",
]
ODD_TIMES = [
    "",
    "never",
    "2024-02-30T00:00:00",
    "2024-13-01T00:00:00",
    "2024-02-28T23:59:60",
    "9" * 19,
    "-5",
    "inf",
]
ODD_LINES = [
    "",
    "  ",
    "# note",
    "junk",
    "{s}{s}{s}",
    "1{s}2",
    "1{s}a{s}b{s}4{s}5",
    '"cut',
    "#N/A{s}a{s}buy{s}1",
]


def feed(seed, count=150):
    """Lines in time order whose first row is sound, and the options to read them with."""
    draw = random.Random(seed)
    separator, write_time = draw.choice(",;\t| "), TIMES[seed % len(TIMES)]
    is_json, quote = seed % 5 == 4, draw.choice(["", "", '"'])
    comma = separator == ";" and seed % len(TIMES) < 5 and not is_json
    lines, moment = (
        [] if is_json else [separator.join(["time", "key", "side", "value"])],
        datetime(2024, 2, 27),
    )
    for row in range(count):
        moment += timedelta(seconds=draw.choice([0, 1, 7200]), microseconds=draw.choice([0, 0, 250_000, 1]))
        value = draw.choice([repr, "{:.2f}".format, "{:.20e}".format])(draw.gauss(2, 3))
        cells = [write_time(moment), draw.choice(["a", "b", "é", "e\u0301"]), "buy", value]
        if row:
            cells[2] = draw.choice(["buy", "buy", "sell"])
            for at, odd in ((0, ODD_TIMES), (1, ["", " a"]), (3, ODD_VALUES)):
                cells[at] = draw.choice(odd) if draw.random() < 0.05 else cells[at]
        cells[3] = cells[3].replace(".", ",") if comma else cells[3]
        if is_json:
            lines.append(json.dumps(dict(zip(["time", "key", "side", "value"], cells, strict=True))))
        else:
            lines.append(separator.join(f"{quote}{cell}{quote}" for cell in cells))
        if draw.random() < 0.05:
            odd = draw.choice(ODD_LINES).format(s=separator)
            lines.append(odd if seed % 3 == 0 else odd.replace('"', ""))
    options = {
        "key_col": "key",
        "where": draw.choice([(), ("side=buy",)]),
        "transform": draw.choice([None, "log"]),
    }
    return lines, options


def pack(lines, seed):
    draw = random.Random(seed)
    text = "".join(line + draw.choice(["\n", "\r\n"]) for line in lines)
    data = text.encode(draw.choice(["utf-8", "utf-8-sig", "utf-16"]))
    return gzip.compress(data) if draw.random() < 0.3 else data


@pytest.mark.parametrize("seed", range(60))
def test_every_way_in_gives_the_same_ticks(tmp_path, seed):
    lines, options = feed(seed)
    data = pack(lines, seed)
    with by_columns(False):
        expected = read_file(tmp_path, data, **options)
    assert len(expected.ticks) > 30

    with by_columns(True):
        assert read_file(tmp_path, data, **options).everything == expected.everything
        with small_reads(1500):
            assert read_file(tmp_path, data, **options).everything == expected.everything
    draw = random.Random(seed)
    cuts = sorted({0, len(data), *range(draw.choice([0, 150])), *draw.sample(range(len(data)), 60)})
    assert read_chunks([data[a:b] for a, b in pairwise(cuts)], **options).everything == expected.everything
    assert read_messages(lines, draw.choice([1, 7, 1000]), **options).ticks == expected.ticks


@pytest.mark.parametrize("seed", range(10))
def test_a_shorter_file_and_a_key_alone_give_the_same_ticks(tmp_path, seed):
    lines, options = feed(seed)
    whole = read_file(tmp_path, "\n".join(lines), **options).ticks
    for count in (2, 3, 10, 70):
        part = read_file(tmp_path, "\n".join(lines[:count]), **options).ticks
        assert part == whole[: len(part)]
    alone = read_file(tmp_path, "\n".join(lines), **options | {"where": (*options["where"], "key=é")})
    assert alone.ticks == [tick for tick in whole if tick[0] == "é"]


@pytest.mark.parametrize(
    ("header", "line"),
    [
        ("time,value,regime\n", "0.{n},{n},0\n"),
        ("", "{n}\n"),
        ("", "{n}\r"),
        ("", "2024-01-0{n},{n}\n"),
        ("", "170000000{n} {n}\n"),
        ("date;level\n", "0{n}.02.2024;{n},0\n"),
        ("", '{{"t": {n}, "value": {n}}}\n'),
    ],
)
def test_a_live_pipe_gives_each_tick_as_its_line_comes(header, line):
    with piped() as (source, pipe):
        pipe.write(header.encode())
        assert len(source.read(0)) == 0
        for n in (1, 2, 3):
            pipe.write(line.format(n=n).encode())
            batch = source.read(0)
            assert (batch.values.tolist(), batch.waiting) == ([n], False)
            assert len(source.read(0.001)) == 0


def test_a_quiet_ambiguous_pipe_stops_rather_than_holding_ticks(monkeypatch):
    monkeypatch.setattr(stream, "LONG_PATIENCE", (0.01, 0.01))
    with piped() as (source, pipe):
        pipe.write(b"date,value\n01/02/2024,1\n")
        with pytest.raises(AdapterError, match="--date-order"):
            source.read(0)


def test_newest_first_on_a_pipe(caplog):
    lines = ["time,value\n", *(f"{t},{t}\n" for t in range(20, 0, -1))]
    assert read_chunks(["".join(lines[:15]), *lines[15:]]).values == list(range(1, 21))
    assert "too slowly" not in caplog.text
    assert read_chunks(lines).values == list(range(20, 0, -1))
    assert "too slowly" in caplog.text


def test_bad_messages_never_block_a_queue():
    payloads = [
        b"\xff\x00",
        "{oops",
        "[" * 99,
        "x" * (2 << 20),
        '{"result": null, "id": 1}',
        '{\n"value": 2\n}',
        "?",
    ]
    for size in (1, 10):
        seen = read_messages(payloads, size)
        assert (seen.values, len(seen.rejects)) == ([2], 6)


@pytest.mark.parametrize("options", [{}, {"value_col": "value"}])
def test_a_banner_with_a_number_does_not_settle_the_layout(options):
    lines = ["Listening on port 8080\n", '{"value": 2}\n']
    assert read_messages(lines, **options).values == [2]
    assert read_chunks(lines).values == [2]


def test_a_message_key_can_be_the_key():
    seen = Seen()
    seen.add(
        MessageDecoder(ReadOptions(key_col="@key")).decode(
            [Message(b"1.5\n2", "1", b"a"), Message(b"3", "2")]
        )
    )
    assert (seen.ticks, len(seen.rejects)) == ([("a", None, None, 1.5), ("a", None, None, 2)], 1)
