"""Taught regimes on SKAB's pump files, which the repository does not include.

python benchmarks/teaching.py FOLDER

FOLDER holds valve1_*.csv, valve2_*.csv and other_*.csv, from https://github.com/waico/SKAB.
"""

import sys
from pathlib import Path
from time import perf_counter

import numpy as np
import pandas as pd

from tracker import RegimeTracker, fit


def read(folder, kind):
    """Each file's eight sensors, and its labels."""
    frames = (pd.read_csv(path, sep=";") for path in sorted(folder.glob(f"{kind}_*.csv")))
    return [(each.iloc[:, 1:9], np.where(each["anomaly"], "fault", "normal")) for each in frames]


def teach(files):
    sensors, labels = zip(*files, strict=True)
    keys = np.repeat(range(len(files)), list(map(len, labels)))
    return fit(pd.concat(sensors), labels=np.concatenate(labels), keys=keys)


def normal_part(file):
    """The rows before its fault."""
    rows = (file[1] == "fault").argmax()
    return file[0][:rows], file[1][:rows]


def sparsely_marked(file):
    return file[0], np.where(np.arange(len(file[1])) % 250 // 25 == 8, file[1], "")


def shares(trials):
    """Of the normal rows and then of the fault's: those with their own name, and those with none."""
    names, labels = [], []
    for lesson, files in trials:
        model = teach(lesson)
        names += [RegimeTracker(model=model).update_many(sensors).name for sensors, _ in files]
        labels += [each for _, each in files]
    names, labels = np.concatenate(names), np.concatenate(labels)
    right, unnamed = names == labels, pd.isna(names)
    return [
        right.mean(),
        *(each[labels == label].mean() for label in ("normal", "fault") for each in (right, unnamed)),
    ]


def main(folder):
    valve, second, other = (read(folder, kind) for kind in ("valve1", "valve2", "other"))
    splits = [([file], valve[:at] + valve[at + 1 :]) for at, file in enumerate(valve)]
    trials = {
        "all valve1 files but one | that one": [(rest, one) for one, rest in splits],
        "the same, a tenth of the rows marked | that one": [
            (list(map(sparsely_marked, rest)), one) for one, rest in splits
        ],
        "one valve1 file | the others": splits,
        "the normal start of one valve1 file | the others": [
            ([normal_part(one[0])], rest) for one, rest in splits
        ],
        "all valve1 files | valve2": [(valve, second)],
        "all valve1 files | other faults": [(valve, other)],
        "the normal start of a file of another fault | that file": [
            ([normal_part(file)], [file]) for file in other
        ],
    }
    print("| taught on | run on | right | normal: right | no name | fault: right | no name |")
    print("|---" * 7 + "|")
    for title, each in trials.items():
        print(f"| {title} | {' | '.join(f'{share:.0%}' for share in shares(each))} |")
    tracker, rows = RegimeTracker(model=teach(valve)), np.vstack([sensors for sensors, _ in valve] * 20)
    started = perf_counter()
    tracker.update_many(rows)
    print(f"\n{len(rows) / (perf_counter() - started):,.0f} rows of eight sensors a second.")


if __name__ == "__main__":
    main(Path(sys.argv[1]))
