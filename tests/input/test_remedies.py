"""Each remedy is taken from the error's own text, and run on the input that caused it."""

import bz2
import gzip
import io
import json
import lzma
import random
import re
import shlex
import shutil
import subprocess
import zipfile
from contextlib import closing
from dataclasses import asdict

import click
import polars as pl
import pytest

from adapters.contracts import AdapterError
from adapters.decoding.options import ReadOptions
from adapters.opening import open_source
from tests.input import samples
from tests.input.reading import Seen, read_chunks, read_file
from tracker.cli.input_options import input_options, read_options

PLAIN = b"t,value\n1,1.5\n2,2.5\n"
SHEET = [["t", "value"], [1, 1.5], [2, 2.5]]
TABLES = json.dumps({"a": [{"value": 1}] * 3, "b": [{"value": 2}] * 4})
NEWEST_FIRST = b"t,value\n" + b"".join(b"%d,%d.5\n" % (t, t) for t in range(20, 0, -1))
UNSORTED = "size,time\n" + "".join(f"{n}.5,{random.Random(n).random():.2f}\n" for n in range(60))


@click.command()
@input_options
def parse_flags(**params):
    return read_options(params)


def read(folder, data, flags):
    return read_file(folder, data, **asdict(parse_flags.main(shlex.split(flags), standalone_mode=False)))


def refusal(folder, data, flags=""):
    with pytest.raises(AdapterError) as error:
        read(folder, data, flags)
    return str(error.value)


@pytest.mark.parametrize(
    ("data", "flag", "counts"),
    [
        ("date,value\n01/02/2024,1\n01/03/2024,2\n", "--date-order", [2, 2]),
        ("date,value\n24/01/30,1\n24/01/31,2\n24/02/01,3\n", "--date-order", [3]),
        ('t,value\n1,"1,234"\n', "--decimal", [1, 1]),
        ("t,value\n1,737\n2,1.389\n", "--decimal", [2, 2]),
        ("1,5\n1,25\n", "--decimal", [2]),
        ("2024-03-25 10,47\n", "--separator", [1, 1]),
        ("date,value\nMar-01,1\nMar-02,2\nMar-03,3\n", "--time-format", [3, 3]),
        ("date,value\nMar-01,1\nMar-02,2\nMar-03,3\n", "--time-col", [3]),
        ("x,value\nlunch,1,2\n", "--align", [1, 1]),
        ("k,value,x\n1,2\n", "--align", [1, 1]),
        ("took 12ms\ntook 13ms\n", "--match", [2]),
        ("Listening on port 8080\n", "--match", [1]),
        (samples.YEARS, "--where", [3]),
        (samples.YEARS, "--key-col", [6]),
        (samples.range_reply("a 1", "b"), "--where", [4]),
        (samples.range_reply("a", "a"), "--key-col", [8]),
    ],
)
def test_flags_that_an_error_spells_out(tmp_path, data, flag, counts):
    offered = re.findall(rf"""{flag} (?:'[^']*'|"[^"]*"|[\w=]+)""", refusal(tmp_path, data))
    assert [len(read(tmp_path, data, remedy).ticks) for remedy in offered] == counts


@pytest.mark.parametrize(
    ("data", "given", "flag", "count"),
    [
        (samples.VMSTAT, "", "--value-col", 11),
        (samples.IOSTAT, "", "--value-col", 5),
        (samples.LABVIEW, "", "--value-col", 2),
        ("a=1 b=2\n", "", "--value-col", 2),
        ("m,k=x a=1,b=2 1700000000\n", "", "--value-col", 2),
        ("a,b\n1,2\n", "--value-col c", "--value-col", 2),
        ("t,x,x\n1,2,3\n", "", "--value-col", 2),
        ("2024-05-06,1,2\n", "", "--value-col", 2),
        (f"{'n' * 200} a,{'n' * 200} b\n1,2\n", "", "--value-col", 2),
        ("\\\\BOX\\Disk\\% Idle,\\\\BOX\\Disk\\% Busy\n1,2\n", "--value-col Disk", "--value-col", 2),
        ('{"a": {"x": 1}, "b": {"x": 2}}\n', "--value-col x", "--value-col", 2),
        ('{"ok": true, "up": false}\n', "", "--value-col", 2),
        ("made,sent,value\n2024-01-01,2024-01-02,1\n", "", "--time-col", 2),
        (TABLES, "", "--table", 2),
        (TABLES, "--table c", "--table", 2),
        (samples.workbook(Oil=SHEET, Gas=SHEET), "", "--sheet", 2),
        (samples.workbook(Oil=SHEET), "--sheet Coal", "--sheet", 1),
    ],
    ids=lambda value: repr(value)[:24],
)
def test_every_candidate_that_an_error_lists(tmp_path, data, given, flag, count):
    message = refusal(tmp_path, data, given)
    assert flag in message
    listed = re.split(r"(?:--[a-z-]+|position|out of): |it may be ", message, maxsplit=1)[1]
    found = re.findall(r"column (\d+)(?: '[^']*')?|('[^']*')", listed.partition(" Empty in")[0])
    assert len(found) == count
    for position, name in found:
        assert read(tmp_path, data, f"{flag} {position or name}").ticks


@pytest.mark.parametrize(
    ("data", "given", "said", "remedies"),
    [
        ("date,value\n13/02/2024,1\n02/14/2024,2\n", "", "--date-order", ["--date-order dmy"]),
        (
            "time,value\n9h30,1\n",
            "",
            "--time-format.*--time-col none",
            ["--time-format %Hh%M", "--time-col none"],
        ),
        (
            "t,value\n1,2\n",
            "--timezone UTC",
            "Drop it.*--time-format",
            ["", "--timezone UTC --time-format s"],
        ),
        ("value,x\nlow,1\n", "", "--value-col", ["--value-col x"]),
        (UNSORTED, "", "--value-col.*--time-col", ["--value-col time", "--time-col time"]),
        ("1;7\n", "", "--value-col.*--time-col", ["--time-col 0"]),
        ("".join(f"x {1_710_414_000 + n}\n" for n in range(20)), "", "--value-col", ["--value-col 1"]),
        ("date air x y\n2024-05-06 5 80\n", "", "--align.*position", ["--align left --value-col 2"]),
        ("k,2020,2021,2022\na,1,2,3\n", "--value-col a", "Leave out --value-col", [""]),
        ('{\n"表": "表",\n"value": [1, 2]\n}'.encode("cp932"), "", "--encoding", ["--encoding cp932"]),
        (PLAIN, "--key-col @key", "name a column", ["--key-col t"]),
    ],
)
def test_flags_that_an_error_describes(tmp_path, data, given, said, remedies):
    assert re.search(said, refusal(tmp_path, data, given))
    for flags in remedies:
        assert read(tmp_path, data, flags).ticks


@pytest.mark.parametrize(
    "data",
    [
        lzma.compress(PLAIN),
        bz2.compress(PLAIN),
        gzip.compress(gzip.compress(PLAIN)),
        # One frame that holds one block, stored as it is.
        b"\x28\xb5\x2f\xfd\x20" + bytes([len(PLAIN), len(PLAIN) << 3 | 1, 0, 0]) + PLAIN,
        b'{\n "value": 1.5\n}\n{\n "value": 2.5\n}\n',
    ],
    ids=["xz", "bzip2", "gzip", "zstd", "jq"],
)
def test_commands_that_an_error_names(tmp_path, data):
    command = shlex.split(re.search("`(.*)`", refusal(tmp_path, data))[1])
    if not shutil.which(command[0]):
        pytest.skip(f"{command[0]} is not installed")
    assert read_chunks([subprocess.check_output(command, input=data)]).values == [1.5, 2.5]


@pytest.mark.parametrize(
    "data",
    [samples.workbook(Data=SHEET), b'{"1": 1.5,\n"2": 2.5}', b"[1.5, 2.5]", NEWEST_FIRST],
    ids=["workbook", "document", "document without a line end", "newest first"],
)
def test_dropping_follow(tmp_path, data):
    (tmp_path / "x").write_bytes(data)
    with pytest.raises(AdapterError, match="Drop --follow"):  # noqa: SIM117
        with closing(open_source(str(tmp_path / "x"), ReadOptions(), follow=True)) as source:
            Seen().catch_up(source)
    assert read_file(tmp_path, data).values[:2] == [1.5, 2.5]


def test_unzipping(tmp_path):
    with zipfile.ZipFile(packed := io.BytesIO(), "w") as archive:
        archive.writestr("ticks.csv", PLAIN)
    assert "Unzip it" in refusal(tmp_path, packed.getvalue())
    assert read_file(tmp_path, zipfile.ZipFile(packed).read("ticks.csv")).values == [1.5, 2.5]


def test_giving_parquet_as_a_plain_file(tmp_path):
    pl.DataFrame({"value": [1.5, 2.5]}).write_parquet(file := io.BytesIO())
    assert "uncompressed file" in refusal(tmp_path, gzip.compress(file.getvalue()))
    assert read_file(tmp_path, file.getvalue()).values == [1.5, 2.5]


@pytest.mark.parametrize(
    "whole",
    [gzip.compress(PLAIN), b'[{"value": 1.5}, {"value": 2.5}]', samples.workbook(Data=SHEET)],
    ids=["gzip", "document", "workbook"],
)
def test_fetching_again_what_was_cut_off(tmp_path, whole):
    assert "fetch it again" in refusal(tmp_path, whole[:-12]).lower()
    assert read_file(tmp_path, whole).values == [1.5, 2.5]


def test_reading_two_parts_separately(tmp_path):
    parts = ["time,value\n1,2\n", "value,time\n3,4\n"]
    assert "separately" in refusal(tmp_path, "".join(parts))
    assert [read_file(tmp_path, part).values for part in parts] == [[2], [3]]


def test_quoting_numbers_that_hold_the_separator(tmp_path):
    assert "quote them" in refusal(tmp_path, "date,value\n2024-05-06,1,5\n")
    assert read_file(tmp_path, 'date,value\n2024-05-06,"1,5"\n').values == [1.5]
