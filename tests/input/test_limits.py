import gzip
import subprocess
import sys
import tracemalloc

import pytest

from adapters.contracts import AdapterError
from adapters.decoding.options import ReadOptions
from tests.input.reading import read_file, small_reads

MIB = 1 << 20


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
    tracemalloc.start()
    try:
        with pytest.raises(AdapterError, match="1 MiB"):
            read_file(tmp_path, bomb)
        assert tracemalloc.get_traced_memory()[1] < 24 * MIB
    finally:
        tracemalloc.stop()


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


def test_small_input_needs_no_polars(tmp_path):
    (tmp_path / "x").write_text("time,value\n" + "2024-01-01,1.5\n" * 5000)
    script = (
        "import sys; from adapters.opening import ReadOptions, read_table;"
        "print(len(read_table(sys.argv[1], ReadOptions()).ticks), 'polars' in sys.modules)"
    )
    assert (
        subprocess.check_output([sys.executable, "-c", script, tmp_path / "x"], text=True) == "5000 False\n"
    )
