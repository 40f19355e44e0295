"""The forward filter, going on from known probabilities over steps of any lengths."""

from tracker.inference.filter import filter_run
from tracker.model.chain import transition
from tracker.model.jit import Floats, kernel


@kernel
def filter_onward(
    euler: bool,
    rates: Floats,
    gaps: Floats,
    weights: Floats,
    scratch: Floats,
    step: Floats,
    filtered: Floats,
    evidence: Floats,
) -> None:
    """As `forward`, from filtered[:, 0]. `step` is scratch, like `rates`."""
    for j in range(len(gaps)):
        if j == 0 or gaps[j] != gaps[j - 1]:
            transition(euler, rates, len(rates), gaps[j], scratch, step)
        filter_run(len(rates), j, j + 1, weights, step, filtered, evidence)
