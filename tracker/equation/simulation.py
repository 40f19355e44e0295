"""Sample paths of an equation: Euler sub-steps, thinned to the ticks."""

import math
from typing import Any

import numpy as np

from tracker.equation.definition import Definition
from tracker.equation.ticks import read_covariates
from tracker.model.jit import Floats, Ints
from tracker.model.simulation import increments
from tracker.model.walks import Path, walk_chain

_TICKS_AT_ONCE = 1000


def _walk(
    equation: Definition, value: float, known: list[dict[str, Any]], step: float, regimes: Ints, noise: Floats
) -> float:
    """The value after these sub-steps. Each depends on the last, so the functions get one state at a time."""
    drift, scale = equation._functions
    with np.errstate(all="ignore"):
        for regime, shock in zip(regimes.tolist(), noise.tolist(), strict=True):
            given = value, known[regime], regime
            value += drift.at(*given) * step + scale.at(*given) * shock
    if not math.isfinite(value):
        raise ValueError("the path has run off to infinity: use more substeps, or a drift that holds it back")
    return value


def sample_path(
    equation: Definition,
    ticks: int,
    start: float,
    regime: int,
    covariates: Any,
    seed: int | None,
    substeps: int,
) -> Path:
    equation._require_complete()
    if ticks < 1 or substeps < 1:
        raise ValueError("ticks and substeps must be positive")
    if not math.isfinite(start) or regime not in range(equation.regimes):
        raise ValueError(f"start at a finite value, and in a regime from 0 to {equation.regimes - 1}")
    columns = read_covariates(equation, covariates, np.ones(ticks, bool), first=1)
    parameters = [equation._of_regime(each) for each in range(equation.regimes)]
    chain, shocks = np.random.default_rng(seed).spawn(2)
    generator, step = np.array(equation._driver.generator), equation.dt / substeps
    path = Path(np.arange(ticks) / (1 / equation.dt), np.full(ticks, float(start)), np.full(ticks, regime))
    for first in range(1, ticks, _TICKS_AT_ONCE):
        count = min(_TICKS_AT_ONCE, ticks - first)
        steps, regimes = np.full(count * substeps, step), np.empty(count * substeps, np.int64)
        regime = walk_chain(generator, regime, steps, chain.random(len(steps)), regimes)
        noise = increments(equation._driver, regimes, steps, shocks.standard_normal((len(steps), 4)))
        path.regimes[first : first + count] = np.append(regimes[substeps::substeps], regime)
        for tick in range(first, first + count):
            within = slice((tick - first) * substeps, (tick - first + 1) * substeps)
            known = [
                each | {name: column[tick : tick + 1] for name, column in columns.items()}
                for each in parameters
            ]
            value = path.values.item(tick - 1)
            path.values[tick] = _walk(equation, value, known, step, regimes[within], noise[within])
    return path
