"""The gradient step that sets its own ρ: the gradient over the information, within the bounds."""

import math

from tracker.model.jit import Floats, Ints, inner, kernel
from tracker.model.steps import LEVEL, SHAPE

LEAST_TICKS = 1.0  # a regime with less than this of the sample keeps its own parameters
LONGEST_MOVE = 1.5  # of a logarithm, in one step


@inner()
def solve(system: Floats, out: Floats) -> None:
    """Gaussian elimination of a positive semi-definite system, its right-hand side in the last column."""
    size = len(out)
    for a in range(size):
        for b in range(a + 1, size):
            factor = system[b, a] / system[a, a]
            if factor != 0.0:
                for c in range(a, size + 1):
                    system[b, c] -= factor * system[a, c]
    for a in range(size - 1, -1, -1):
        total = system[a, size]
        for b in range(a + 1, size):
            total -= system[a, b] * out[b]
        out[a] = total / system[a, a]


@kernel
def scoring_step(
    theta: Floats,
    gradient: Floats,
    information: Floats,
    ticks: Floats,
    inertia: Floats,
    tail_prior: float,
    ties: Ints,
    box: Floats,
    scratch: Floats,
    move: Floats,
) -> None:
    """Fills `move`, like θ. Each regime has `ticks` of the sample, and each entry `inertia` ticks against.

    A parameter that would leave its bounds, or move too far, is pinned there and the rest solved again.
    `scratch` is zeroed, of (2, free + 2, free + 1).
    """
    free = scratch.shape[2] - 1
    full, system = scratch[0], scratch[1]
    lowest, highest, pinned, step = full[free], full[free + 1], system[free], system[free + 1][:free]
    for a in range(free):
        lowest[a], highest[a] = -math.inf, math.inf
    gradient[0, SHAPE] -= tail_prior * theta[0, SHAPE]
    information[0, SHAPE, SHAPE] += tail_prior
    for i in range(len(theta)):
        for row in range(5):
            a = ties[i, row]
            if a < 0:
                continue
            reach = math.inf if row == LEVEL else LONGEST_MOVE
            lowest[a] = max(lowest[a], min(box[0, row] - theta[i, row], 0.0), -reach)
            highest[a] = min(highest[a], max(box[1, row] - theta[i, row], 0.0), reach)
            if ticks[i] < LEAST_TICKS:
                full[a, a] += 1e-300
                continue
            full[a, free] += gradient[i, row]
            full[a, a] += (inertia[i, row] / (ticks[i] + 1e-9) + 1e-9) * information[i, row, row] + 1e-300
            for column in range(5):
                if ties[i, column] >= 0:
                    full[a, ties[i, column]] += information[i, row, column]
    for _ in range(free + 1):
        for a in range(free):
            for b in range(free + 1):
                system[a, b] = 0.0 if pinned[a] else full[a, b]
            if pinned[a]:
                system[a, a], system[a, free] = 1.0, step[a]
        solve(system, step)
        worst, overshoot = -1, 1.0
        for a in range(free):
            limit = highest[a] if step[a] > 0 else lowest[a]
            if not pinned[a] and abs(step[a]) > overshoot * (abs(limit) + 1e-12):
                worst, overshoot = a, abs(step[a]) / (abs(limit) + 1e-12)
        if worst < 0:
            break
        pinned[worst] = 1.0
        step[worst] = highest[worst] if step[worst] > 0 else lowest[worst]
    for i in range(len(theta)):
        for row in range(5):
            move[i, row] = step[ties[i, row]] if ties[i, row] >= 0 else 0.0
