"""What a user is told of a mistake."""

import math

import numpy as np
import pytest

from tests.equation.examples import constant, linear, pull
from tracker import Equation

VALUES = np.sin(np.arange(40.0))
USES = {
    "fit": lambda equation: equation.fit(VALUES),
    "smooth": lambda equation: equation.smooth(VALUES),
    "filter": lambda equation: equation.filter().update_many(VALUES),
    "simulate": lambda equation: equation.simulate(5, start=-1),
}


@pytest.mark.parametrize("use", USES)
@pytest.mark.parametrize(
    ("drift", "scale", "message"),
    [
        (lambda x, a: a * x[:, None], lambda x: 1, r"drift returned the wrong shape, \(\d+, 1\)"),
        (lambda x, a: a, lambda x: x[1:], "scale returned the wrong shape"),
        (lambda x, a: a * np.log(x), lambda x: 1, "drift returned (NaN|infinity) in regime 0 at x = "),
        (lambda x: 0, lambda x, a: np.sqrt(-a), "scale returned NaN in regime 0 at x = .*, a = 1"),
        (lambda x: 0, lambda x, a: 1 - a, "scale returned 0, which is not positive"),
        (lambda x, a: 1 / (a - 1), lambda x: 1, "drift returned infinity"),
        (lambda x, a: None, lambda x: 1, "drift returned None"),
        (lambda x, a, b: a, lambda x: 1, "drift takes b: add it to the parameters, or to the covariates"),
    ],
)
def test_a_faulty_function_is_named_with_its_fault(drift, scale, message, use):
    with pytest.raises(ValueError, match=message):
        USES[use](Equation(drift, scale, {"a": 1}, noise="gaussian"))


def test_a_function_of_single_numbers_is_told_of_arrays():
    with pytest.raises(TypeError, match="scale is given read-only arrays"):
        Equation(lambda x: 0, lambda x, a: a * math.exp(x), {"a": 1}).fit(VALUES)


def pushed(**covariates):
    return Equation(lambda x, push: push, constant, {"sigma": 1}).fit(VALUES, covariates=covariates)


@pytest.mark.parametrize(
    ("mistake", "message"),
    [
        (lambda: Equation(pull, 1.0, {}), "scale must be a function"),
        (lambda: Equation(lambda x, **p: 0, constant, {}), "name each parameter"),
        (lambda: Equation(pull, constant, {"sped": 1}), "takes the parameter sped"),
        (lambda: Equation(pull, lambda x, tail: tail, {"tail": 1}), "another name"),
        (lambda: linear(speed=math.nan), "speed must be a finite number"),
        (lambda: linear(speed=[1, 2, 3]), "speed has 3, level has 2"),
        (lambda: linear(generator=[[0.9, 0.1], [0.1, 0.9]]), "must sum to zero"),
        (lambda: linear(noise="student"), "noise: input should be"),
        (lambda: linear(noise="gaussian", tail=1), "gaussian noise has no tail"),
        (lambda: linear(stability=3), "stability: input should be"),
        (lambda: linear(dt=0), "dt must be"),
        (lambda: linear(preset="paper", initial="stationary"), "starts uniform"),
        (lambda: linear().filter(), "has no tail"),
        (lambda: linear(tail=1, generator=None).smooth(VALUES), "has no generator"),
        (lambda: linear(tail=1).simulate(5, start=0, regime=2), "a regime from 0 to 1"),
        (lambda: linear(tail=1).filter().update(VALUES), "update takes one number"),
        (lambda: linear(level=[1, 1]).fit(VALUES), "start them apart"),
        (lambda: linear().fit(VALUES[:5]), "at least 10"),
        (lambda: linear().fit(0 * VALUES), "nothing to fit"),
        (lambda: linear().fit(VALUES, -np.arange(40)), "time in row 1"),
        (lambda: linear().fit(VALUES, bounds={"sped": (0, 1)}), "bad bound on sped"),
        (lambda: linear(generator=None).fit(VALUES, hold_generator=True), "needs a generator"),
        (lambda: linear(noise="cauchy").fit(np.repeat([1.0, 4.0], 50)), "fallen to nothing"),
        (lambda: pushed(push=VALUES[1:]), "one number for each of 40 ticks"),
        (lambda: pushed(push=np.where(np.arange(40) == 7, np.nan, 1)), "push is missing .* in row 7"),
    ],
)
def test_a_mistake_is_named(mistake, message):
    with pytest.raises(ValueError, match=message):
        mistake()
