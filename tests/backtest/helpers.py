"""Small files, and the command run in this process."""

import csv
import json

import numpy as np
from click.testing import CliRunner

from tracker.cli.main import main


def steps(levels, length=300, seed=0):
    """Noisy values that stay at each level in turn, and the level of each."""
    truth = np.repeat(levels, length)
    return truth + np.random.default_rng(seed).normal(0, 0.3, len(truth)), truth


def write_csv(path, **columns):
    with open(path, "w", newline="", encoding="utf-8") as file:
        writer = csv.writer(file)
        writer.writerow(columns)
        writer.writerows(zip(*(np.asarray(column).tolist() for column in columns.values()), strict=True))
    return path


def tracker(*arguments, code=0):
    result = CliRunner().invoke(main, [str(argument) for argument in arguments])
    assert result.exit_code == code, result.output
    return result


def backtest(*arguments, code=0):
    return json.loads(tracker("backtest", "--json", *arguments, code=code).stdout)
