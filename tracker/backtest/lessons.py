"""How well taught states can be told apart: by the live tracker, on files that it was not taught on."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from tracker.backtest.series import Series
from tracker.inference.teaching.fit import LEAST_ROWS
from tracker.model.jit import Ints
from tracker.model.joint import JointModel
from tracker.model.parameters import Model
from tracker.online.tracker import RegimeTracker

MOST_ROUNDS = 20  # of more files than this, several are left out at a time

Taught = Model | JointModel


def _count_names(model: Taught, series: Series, names: list[str | None], table: Ints) -> None:
    """Adds to `table`, which is (true name, name given or none). A state that the model lacks is left out."""
    assert series.truth is not None
    known = [names.index(name) for name in model.names or ()]
    given = np.array([*known, len(names)])[RegimeTracker(model=model).update_many(series.values).regime]
    true = np.array([*(names.index(name) for name in series.truth_names), -1])[series.truth]
    judged = np.isin(true, known)
    np.add.at(table, (true[judged], given[judged]), 1)


def _without_rare_labels(files: list[Series]) -> list[Series]:
    """A state that is mostly in the file left out cannot be taught from the others."""
    names, counts = np.unique(np.concatenate([each.labels for each in files]), return_counts=True)
    rare = names[counts < LEAST_ROWS]
    return [
        replace(each, truth_names=tuple("" if name in rare else name for name in each.truth_names))
        for each in files
    ]


def tell_apart(model: Taught, files: list[Series], teach: Callable[[list[Series]], Taught]) -> Iterator[str]:
    """Sentences: one for all the states, and one for each."""
    names, rounds = model.names or [], min(len(files), MOST_ROUNDS)
    table, how = np.zeros((len(names), len(names) + 1), np.int64), "Leaving out one file at a time"
    for first in range(rounds) if rounds > 1 else ():
        try:
            others = teach(
                _without_rare_labels([each for at, each in enumerate(files) if at % rounds != first])
            )
        except ValueError:  # the other files are no lesson by themselves
            continue
        for each in files[first::rounds]:
            _count_names(others, each, names, table)
    if len(files) > rounds:
        how = f"Leaving out one in {rounds} of the files at a time"
    if not table.any():
        how = "On the rows that it was taught on, which flatters it"
        for each in files:
            _count_names(model, each, names, table)
    yield f"{how}, {table.trace() / table.sum():.0%} of the labelled rows get their own name."
    called = [*(f"are called {name}" for name in names), "get no name"]
    for state, row in enumerate(table):
        if not row.any():
            yield f"  {names[state]}: not tried, since no other file teaches it."
            continue
        wrong = [other for other in np.argsort(-row) if other != state and row[other] >= 0.005 * row.sum()]
        mistakes = "".join(f"; {row[other] / row.sum():.0%} {called[other]}" for other in wrong[:3])
        yield f"  {names[state]}: {row[state] / row.sum():.0%} of {row.sum():,} rows{mistakes}."
