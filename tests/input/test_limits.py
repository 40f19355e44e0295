import gzip
import io
import json
import subprocess
import sys
import tracemalloc
import zipfile

import pytest

from adapters.contracts import AdapterError
from adapters.decoding.options import ReadOptions
from adapters.decoding.splitting import archives, json_text
from adapters.reading import documents
from tests.input.reading import read_file, small_reads
from tests.input.samples import workbook

MIB = 1 << 20


def peak_of_refusal(folder, data, message):
    tracemalloc.start()
    try:
        with pytest.raises(AdapterError, match=message):
            read_file(folder, data)
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize("size", [1 << 16, 1 << 22])
@pytest.mark.parametrize("excess", [0, 1, 2 * MIB])
def test_a_line_may_have_one_mebibyte(tmp_path, excess, size):
    with small_reads(size):
        seen = read_file(
            tmp_path, "t,value,note\n1,1,a\n" + "2,2,".ljust(MIB + excess, "x") + "\r\n3,3,b\nbad\n"
        )
    assert seen.values == ([1, 3] if excess else [1, 2, 3])
    assert [reject.where for reject in seen.rejects] == ["line 3"] * bool(excess) + ["line 5"]
    assert not excess or "1 MiB" in seen.rejects[0].reason


@pytest.mark.parametrize(("depth", "values"), [(64, [1, 2, 3]), (65, [1, 3]), (100_000, [1, 3])])
def test_json_may_be_64_deep(tmp_path, depth, values):
    deep = '{"value": 2, "s": "[[[\\"", "x": ' + "[" * (depth - 1) + "]" * (depth - 1) + "}"
    seen = read_file(tmp_path, f'{{"value": 1}}\n{deep}\n{{"value": 3}}\n')
    assert seen.values == values
    assert all("64" in reject.reason for reject in seen.rejects)


@pytest.mark.parametrize("start", [b"", b"t,value\n1,1\n"])
def test_a_gzip_bomb_is_refused_in_bounded_memory(tmp_path, start):
    bomb = gzip.compress(start) + gzip.compress(b"7" * 8 * MIB) * 256
    assert peak_of_refusal(tmp_path, bomb, "1 MiB") < 24 * MIB


def test_a_document_is_refused_once_it_passes_its_size(tmp_path):
    bomb = gzip.compress(b"[\n1,\n1,\n") + gzip.compress(b"1," * 4 * MIB) * 256
    assert peak_of_refusal(tmp_path, bomb, "limit of 64 MiB") < 96 * MIB


def test_a_document_of_too_many_values_is_refused_before_it_is_parsed(tmp_path):
    assert peak_of_refusal(tmp_path, b"[" + b"{}," * 2_000_001 + b"{}]", "4,000,000") < 96 * MIB


@pytest.mark.parametrize(("module", "limit"), [(documents, "DOCUMENT_LIMIT"), (json_text, "VALUE_LIMIT")])
def test_the_rows_of_such_a_document_can_be_read_as_lines(tmp_path, monkeypatch, module, limit):
    monkeypatch.setattr(module, limit, 200)
    rows = [{"value": n} for n in range(100)]
    with pytest.raises(AdapterError, match="JSON lines"):
        read_file(tmp_path, json.dumps(rows, indent=1))
    assert len(read_file(tmp_path, "\n".join(map(json.dumps, rows))).ticks) == 100


@pytest.mark.parametrize("space", ["", "\n"])
@pytest.mark.parametrize("depth", [64, 65, 200_000])
def test_a_document_may_be_64_deep(tmp_path, depth, space):
    text = f'{{"a":{space}' * (depth - 1) + "[1, 2, 3]" + "}" * (depth - 1)
    if depth <= 64:
        assert read_file(tmp_path, text).values == [1, 2, 3]
    else:
        assert peak_of_refusal(tmp_path, text, "64 levels") < 24 * MIB


def with_sheet(content, prologue=b""):
    """A sound workbook whose cells are replaced."""
    source = zipfile.ZipFile(io.BytesIO(workbook(Data=[[1]])))
    start = b'<worksheet xmlns="http://schemas.openxmlformats.org/spreadsheetml/2006/main"><sheetData>'
    sheet = prologue + start + content + b"</sheetData></worksheet>"
    with zipfile.ZipFile(file := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name in source.namelist():
            archive.writestr(name, sheet if name.endswith("sheet1.xml") else source.read(name))
    return file.getvalue()


@pytest.mark.parametrize(
    ("make", "limit"),
    [
        (lambda: with_sheet(b"<row/>" * MIB), "4 MiB unpacked"),
        (lambda: with_sheet(b"<a>" * 100_000), "64 levels"),
        (lambda: with_sheet(b"<row>" + b"<c/>" * 6000 + b"</row>"), "5,000 styles"),
        (lambda: with_sheet(b"<row><c><v>" + b"7" * 3 * MIB + b"</v></c></row>"), "1 MiB a cell"),
        (lambda: with_sheet(b'<row r="2000000000"><c><v>1</v></c></row>'), "5,000 rows"),
        (lambda: with_sheet(b"", b'<!DOCTYPE a [<!ENTITY b "c">]>'), "entities"),
    ],
)
def test_a_small_workbook_cannot_unpack_into_a_vast_one(tmp_path, monkeypatch, make, limit):
    monkeypatch.setattr(archives, "UNPACKED_LIMIT", 4 * MIB)
    monkeypatch.setattr(archives, "_HELD_LIMIT", 5000)
    monkeypatch.setattr("adapters.decoding.splitting.sheets.ROW_LIMIT", 5000)
    assert peak_of_refusal(tmp_path, make(), limit) < 32 * MIB


@pytest.mark.parametrize(
    ("line", "options"), [("x={}", {}), ("m,k=a x={} 1700000000", {}), ("is {}", {"match": "is (?P<x>.*)"})]
)
def test_every_line_format_has_the_limit_of_a_line(tmp_path, line, options):
    seen = read_file(tmp_path, "\n".join(map(line.format, ["1", "2" * 2 * MIB, "3"])), **options)
    assert (seen.values, ["1 MiB" in reject.reason for reject in seen.rejects]) == ([1, 3], [True])


@pytest.mark.parametrize(
    "options",
    [
        {"where": ("x",)},
        {"timezone": "../x"},
        {"encoding": "zip"},
        {"time_format": "%Q"},
        {"separator": "ab"},
    ],
)
def test_a_bad_option_names_its_flag(options):
    with pytest.raises(AdapterError, match="--" + next(iter(options)).replace("_", "-")):
        ReadOptions(**options)


def test_small_input_needs_no_heavy_reader(tmp_path):
    (tmp_path / "x").write_text("time,value\n" + "2024-01-01,1.5\n" * 5000)
    script = (
        "import sys; from adapters.opening import ReadOptions, read_table;"
        "print(len(read_table(sys.argv[1], ReadOptions()).ticks), {'polars', 'openpyxl'} & {*sys.modules})"
    )
    assert (
        subprocess.check_output([sys.executable, "-c", script, tmp_path / "x"], text=True) == "5000 set()\n"
    )
