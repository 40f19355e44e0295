"""key=value lines, the line protocol and --match; and what every line format promises."""

import json
from contextlib import closing

import pytest

from adapters.contracts import AdapterError
from adapters.decoding.formats import line_formats
from adapters.decoding.options import ReadOptions
from adapters.opening import open_source
from tests.input import samples
from tests.input.reading import Seen, by_columns, ns, piped, read_chunks, read_file, read_messages

FEEDS = {
    "ping": (samples.PING, {"value_col": "time"}, [737, 1.389]),
    "logfmt": (samples.LOGFMT, {"value_col": "took"}, [0, 12.5, 1100, 0.85, 62_000]),
    "points": (samples.POINTS, {"value_col": "co2", "where": "room=lab 2"}, [400, 401, 402, 403]),
    "match": (
        "up\n09:30:00 GET took 1.5 s\nidle\n09:30:01 PUT took 20 ms\n",
        {"match": r"(?<time>\S+) (?P<verb>\w+) took (?P<value>.*)", "key_col": "verb"},
        [1.5, 0.02],
    ),
    "vmstat": (samples.VMSTAT * 2, {"value_col": "cs"}, [70, 71] * 2),
    "iostat": (samples.IOSTAT, {"value_col": "%idle"}, [91.5, 92.5, 93.5]),
    "sar": (samples.SAR, {"value_col": "cswch/s"}, [101, 102, 103]),
    "years": (samples.YEARS, {"key_col": "Code"}, [1.5, 2.25, 4, 7, 8, 9.5]),
    "json": ('{"value": 1}\n{"value": 2}\n', {}, [1, 2]),
}


def test_every_line_format_is_among_the_feeds(tmp_path):
    found = set()
    for text, options, _ in FEEDS.values():
        (tmp_path / "x").write_text(text)
        with closing(open_source(str(tmp_path / "x"), ReadOptions(**options))) as source:
            Seen().drain(source)
            found.add(source.position()["stream"]["layout"]["format"])
    assert found == {kind.name for kind in line_formats()}


@pytest.mark.parametrize("name", FEEDS)
def test_a_file_and_a_pipe_agree_however_it_was_saved(tmp_path, name):
    text, options, values = FEEDS[name]
    expected = read_file(tmp_path, text, **options)
    assert (expected.values, expected.rejects) == (values, [])
    with by_columns(True):
        saved = text.replace("\n", "\r\n").encode("utf-16")
        assert read_file(tmp_path, saved, **options).everything == expected.everything
    assert read_chunks(text.splitlines(keepends=True), **options).everything == expected.everything
    assert read_chunks(text, **options).everything == expected.everything


@pytest.mark.parametrize("size", [1, 100])
@pytest.mark.parametrize("name", sorted(FEEDS.keys() - {"years"}))
def test_so_does_a_queue(tmp_path, name, size):
    text, options, _ = FEEDS[name]
    assert (
        read_messages(text.splitlines(), size, **options).ticks == read_file(tmp_path, text, **options).ticks
    )


@pytest.mark.parametrize("name", FEEDS)
def test_a_followed_file_may_be_resumed_after_every_line(tmp_path, name):
    text, options, _ = FEEDS[name]
    path, seen, position = tmp_path / "growing", Seen(), None
    for count in range(text.count("\n") + 1):
        path.write_text("".join(text.splitlines(keepends=True)[:count]))
        with closing(open_source(str(path), ReadOptions(**options), position, follow=True)) as source:
            seen.catch_up(source)
            position = json.loads(json.dumps(source.position()))
    assert seen.everything == read_file(tmp_path, text, **options).everything


@pytest.mark.parametrize("name", ["ping", "logfmt", "points", "match", "vmstat", "iostat"])
def test_a_live_pipe_holds_no_tick_back(name):
    text, options, values = FEEDS[name]
    seen = Seen()
    with piped(**options) as (source, pipe):
        for line in text.splitlines(keepends=True):
            pipe.write(line.encode())
            while (batch := source.read(0)).waiting:
                seen.add(batch)
            seen.add(batch)
            assert len(source.read(0)) == 0
    assert seen.values == values


@pytest.mark.parametrize("banner", ["", "starting up\n"])
def test_a_pipe_keeps_its_unit_over_a_restart(banner):
    position, seen = None, Seen()
    for text in ("took=5ms\n", banner + "took=2s\n"):
        with piped(position, value_col="took") as (source, pipe):
            pipe.write(text.encode())
            pipe.close()
            seen.drain(source)
            position = source.position()
    assert seen.values == [5, 2000]


@pytest.mark.parametrize(
    ("line", "stamp"),
    [
        ("[1700000000.25] 64 bytes from box: icmp_seq=1 time=1.5 ms", 1_700_000_000_250_000_000),
        ("[2024-05-06 09:30:00] took=1.5ms", ns("2024-05-06T09:30")),
        ("2024-05-06 09:30:00,250 INFO done (took=1.5ms, rows=7)", ns("2024-05-06T09:30:00.250")),
        ('time="2024-05-06T09:30:00Z" \x1b[36mtook\x1b[0m=1.5ms', ns("2024-05-06T09:30Z")),
        ("[4242] took=1.5ms", None),
        ("Antwort von 192.0.2.1: Bytes=32 Zeit=1,5ms TTL=64", None),
        ("Reply from 192.0.2.1: bytes=32 time<1.5ms TTL=64", None),
        ("id=7;temp=1.5C", None),
        ("air,room=a co2=1.5 1700000000", 1_700_000_000 * 10**9),
    ],
)
def test_the_value_and_the_time_are_found_without_a_flag(tmp_path, line, stamp):
    seen = read_file(tmp_path, line)
    assert (seen.values, seen.stamps) == ([1.5], [stamp])


@pytest.mark.parametrize(("first", "other"), [("1kB", "2MB"), ("1 kB", "2 MB"), ("1ms", "2"), ("1", "2ms")])
def test_a_unit_that_cannot_be_converted_is_malformed(tmp_path, first, other):
    seen = read_file(tmp_path, f"x={first}\nx={other}\nx={first}\n")
    assert (seen.values, [reject.where for reject in seen.rejects]) == ([1, 1], ["line 2"])


def test_a_time_with_a_unit_is_read_in_seconds(tmp_path):
    assert read_file(tmp_path, "t=500ms x=1\nt=1s x=2\n", time_col="t").stamps == [0.5, 1]


def test_a_field_that_comes_late_is_waited_for(tmp_path):
    text = "PING box: 56 data bytes\n" + "Request timeout for icmp_seq 0\n" * 150 + "icmp_seq=1 time=2 ms\n"
    assert read_file(tmp_path, text, value_col="time").values == [2]
    assert read_chunks(text.splitlines(keepends=True)[145:], value_col="time").values == [2]
    banner = ["Starting the server\n", *["Listening on port 8080\n"] * 6]
    assert read_chunks([*banner, "took=2\n"], value_col="took").values == [2]
    text = "noise\n" * 5000 + "took 3\n"
    seen = read_file(tmp_path, text, match=r"took (?P<x>\d)")
    assert (seen.values, seen.filtered) == ([3], 5000)


@pytest.mark.parametrize(
    "text",
    [
        "Gain=2\nRate=5 Hz\ntime,value\n1,5.5\n",
        "2024-05-06,5.5,retry n=3\n",
        "2024-05-06 5.5 n=3\n",
        "date,level,note\n2024-05-06,5.5,ok\n2024-05-07,NA,n=3\n",
        "note,value\nretry n=3 done,5.5\n",
        '{"msg": "retry n=3 m=4", "value": 5.5}\n',
    ],
)
def test_pairs_beside_a_table_leave_it_a_table(tmp_path, text):
    assert read_file(tmp_path, text).values == [5.5]


@pytest.mark.parametrize(("pattern", "fault"), [("(a", "not a regular"), ("(a)", "no named group")])
def test_a_bad_pattern_is_refused_with_an_example(pattern, fault):
    with pytest.raises(AdapterError, match=f"{fault}.*example"):
        ReadOptions(match=pattern)
