"""Scores of forecasts, labels and alarms. Arrays in, numbers out."""

from __future__ import annotations

import msgspec
import numpy as np
from numpy.typing import NDArray

Labels = NDArray[np.int64]  # from 0; -1 where there is none


class Detection(msgspec.Struct, frozen=True):
    """How alarms line up with the true switches. Delays are in ticks, and None when nothing was detected."""

    alarms: int
    detected: int
    misses: int
    false_alarms: int
    mean_delay: float | None
    median_delay: float | None
    f1: float


class Agreement(msgspec.Struct, frozen=True):
    """How guessed labels agree with the true ones, over the ticks that have both."""

    ticks: int
    accuracy: float
    macro_f1: float
    adjusted_rand: float
    matching: dict[int, int]  # guessed label -> true label, one to one


def coverage(ranks: NDArray[np.float64], nominal: float) -> float:
    """The share of values inside the central interval that should hold `nominal` of them.

    A rank is the predictive distribution function at the value that came.
    """
    return float(np.mean(np.abs(ranks - 0.5) <= nominal / 2))


def agreement(truth: Labels, guess: Labels, allowed: NDArray[np.bool_] | None = None) -> Agreement | None:
    """Scores after the one-to-one matching of labels that gets most ticks right.

    A guessed label left without a partner is wrong wherever it appears. `allowed` is (guessed labels, true
    labels), and says which may be partners.
    """
    both = (truth >= 0) & (guess >= 0)
    ticks = int(both.sum())
    if not ticks:
        return None
    truth, guess = truth[both], guess[both]
    guess_sizes, true_sizes = np.bincount(guess), np.bincount(truth)
    table = np.zeros((len(guess_sizes), len(true_sizes)), dtype=np.int64)
    np.add.at(table, (guess, truth), 1)
    allowed = np.ones(table.shape, bool) if allowed is None else allowed[: len(table), : table.shape[1]]
    matching = {mine: true for mine, true in _best_matching(table * allowed).items() if allowed[mine, true]}
    hits = {pair: table[pair] for pair in matching.items()}
    f1_sum = sum(2 * count / (guess_sizes[mine] + true_sizes[true]) for (mine, true), count in hits.items())
    return Agreement(
        ticks=ticks,
        accuracy=float(sum(hits.values()) / ticks),
        macro_f1=float(f1_sum / np.count_nonzero(true_sizes)),
        adjusted_rand=_adjusted_rand(table[table > 0], guess_sizes, true_sizes),
        matching=matching,
    )


def _best_matching(table: Labels) -> dict[int, int]:
    from scipy.optimize import linear_sum_assignment

    pairs = zip(*linear_sum_assignment(table, maximize=True), strict=True)
    return {int(mine): int(true) for mine, true in pairs if table[mine].any() and table[:, true].any()}


def _adjusted_rand(cells: Labels, guess_sizes: Labels, true_sizes: Labels) -> float:
    def pairs(counts: Labels) -> int:
        return sum(count * (count - 1) // 2 for count in map(int, counts))

    together, guessed, true = pairs(cells), pairs(guess_sizes), pairs(true_sizes)
    if together == guessed == true:
        return 1.0
    by_chance = guessed * true / pairs(true_sizes.sum(keepdims=True))
    return (together - by_chance) / ((guessed + true) / 2 - by_chance)


def brier(truth: Labels, p: NDArray[np.float64], meaning: Labels) -> float | None:
    """Half the mean squared error of the probabilities: 0 is perfect, 1 is sure and always wrong.

    With two labels this is the usual Brier score. `meaning` has the shape of `p`, or of one row of it, and
    gives the true label for which each probability speaks, or -1 for none.
    """
    scored = (truth >= 0) & ~np.isnan(p).any(axis=1)
    if not scored.any():
        return None
    meaning = np.broadcast_to(meaning, p.shape)[scored]
    truth, p = truth[scored], p[scored]
    on_truth = np.where(meaning == truth[:, None], p, 0).sum(axis=1)
    squares = sum(
        p[:, column] * np.where(meaning == meaning[:, [column]], p, 0).sum(axis=1)
        for column in range(p.shape[1])
    )
    return float(np.mean(np.maximum(squares - 2 * on_truth + 1, 0)) / 2)


def true_switches(truth: Labels) -> Labels:
    """The ticks whose label differs from the last label before them."""
    labelled = np.flatnonzero(truth >= 0)
    return labelled[1:][np.diff(truth[labelled]) != 0]


def detection(switches: Labels, alarms: Labels) -> Detection:
    """The first alarm from a true switch on, and before the next, detects it. Any other alarm is false."""
    latest_switch = np.searchsorted(switches, alarms, side="right") - 1
    after_one = latest_switch >= 0
    detected, first = np.unique(latest_switch[after_one], return_index=True)
    delays = alarms[after_one][first] - switches[detected]
    total = len(switches) + len(alarms)
    return Detection(
        alarms=len(alarms),
        detected=len(delays),
        misses=len(switches) - len(delays),
        false_alarms=len(alarms) - len(delays),
        mean_delay=float(delays.mean()) if len(delays) else None,
        median_delay=float(np.median(delays)) if len(delays) else None,
        f1=2 * len(delays) / total if total else 1.0,
    )
