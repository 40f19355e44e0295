import json

import pytest
from click.testing import CliRunner

from tracker.cli.main import main


def inspect(path, *flags):
    return CliRunner().invoke(main, ["inspect", str(path), *flags])


def test_a_data_file(tmp_path):
    (tmp_path / "x").write_text("Date;Close\n15/01/2024;2,5\n14/01/2024;-\n13/01/2024;oops\n12/01/2024;1,5\n")
    facts = json.loads(inspect(tmp_path / "x", "--json").stdout)
    assert (facts["ticks"], facts["missing"], facts["malformed"]) == (2, 1, 1)
    assert facts["first"] == {"time": "2024-01-12T00:00:00", "value": 1.5}
    text = inspect(tmp_path / "x").stdout
    for said in ("semicolons", "'Close' (decimal comma)", "day first", "newest first", "line 4"):
        assert said in text


def test_steps_are_counted_within_each_key(tmp_path):
    (tmp_path / "x").write_text("t,k,value\n5,a,1\n1,b,1\n6,a,1\n1,b,1\n4,a,1\n2,b,1\n")
    facts = json.loads(inspect(tmp_path / "x", "--json", "--key-col", "k").stdout)
    assert (facts["keys"], facts["late"], facts["repeated_times"]) == (2, 1, 1)


def test_a_model(tmp_path):
    model = {"levels": [6, 3], "reversion": 2, "scale": 1, "generator": [[-0.01, 0.01], [0.005, -0.005]]}
    (tmp_path / "x").write_text(json.dumps(model))
    facts = json.loads(inspect(tmp_path / "x", "--json").stdout)
    assert (facts["kind"], facts["mean_stay"]) == ("model", [100, 200])


def test_a_state_folder(tmp_path):
    (tmp_path / "x").write_text("1\n2\n")
    CliRunner().invoke(
        main, ["run", str(tmp_path / "x"), "--state", str(tmp_path / "s"), "--out", str(tmp_path / "o")]
    )
    facts = json.loads(inspect(tmp_path / "s", "--json").stdout)
    assert (facts["kind"], facts["position"]["stream"]["mark"]["lines"]) == ("state", 2)


@pytest.mark.parametrize(
    ("text", "flags", "code", "said"),
    [
        ("", [], 1, "no valid tick"),
        ("a,b\n1,2\n", [], 1, "--value-col"),
        ("1\n", ["--where", "x"], 2, "FIELD=VALUE"),
    ],
)
def test_failures(tmp_path, text, flags, code, said):
    (tmp_path / "x").write_text(text)
    result = inspect(tmp_path / "x", *flags)
    assert result.exit_code == code
    assert said in result.stderr
