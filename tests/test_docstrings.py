import doctest
from importlib import import_module

import pytest


@pytest.mark.parametrize(
    "name",
    [
        "model.parameters",
        "model.simulation",
        "inference.fit",
        "online.tracker",
        "equation.equation",
        "notebook.segmenting",
        "notebook.tracking",
    ],
)
def test_examples_in_docstrings_run(name):
    failed, attempted = doctest.testmod(import_module(f"tracker.{name}"))
    assert (failed, attempted > 0) == (0, True)
