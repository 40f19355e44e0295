"""What stable noise costs beside the default noise, and how well its index is recovered.

    python benchmarks/stable.py

Prints Markdown. Times are the least processor time of several alternating runs.
"""

import time

import numpy as np
from scipy import stats

from tracker import Model, RegimeTracker, fit, simulate
from tracker.model.parameters import paper_model
from tracker.model.stable import zeta_of
from tracker.model.stable_table import density

REPEATS = 7
INDICES = (0.8, 1.0, 1.2, 1.5, 1.8, 1.95)


def model_of(index: float) -> Model:
    return Model(**paper_model().model_dump() | {"stability": index})


def jobs():
    model = model_of(1.5)  # it has a tail too, so it serves both noises
    times, values, _ = simulate(100_000, seed=1, model=model)
    uneven = simulate(50_000, seed=1, model=model, uneven=True)
    first = values[:20_000].tolist()

    def frozen(noise):
        return RegimeTracker(model=model, noise=noise, refit_every=0)

    return {
        "`update_many`": lambda noise: RegimeTracker(noise=noise).update_many(values, times),
        "`update`": lambda noise: list(map(RegimeTracker(noise=noise).update, first)),
        "frozen model": lambda noise: frozen(noise).update_many(values, times),
        "frozen model, uneven steps": lambda noise: frozen(noise).update_many(uneven.values, uneven.times),
        "`fit`": lambda noise: fit(values, times, noise=noise),
        "`fit`, uneven steps": lambda noise: fit(uneven.values, uneven.times, noise=noise),
    }


def seconds(job, noise: str) -> float:
    started = time.process_time()
    job(noise)
    return time.process_time() - started


def print_costs() -> None:
    print("| work | NIG | stable | ratio |\n|---|---:|---:|---:|")
    for name, job in jobs().items():
        nig, stable = np.min([[seconds(job, "nig"), seconds(job, "stable")] for _ in range(REPEATS)], axis=0)
        print(f"| {name} | {1e3 * nig:.1f} ms | {1e3 * stable:.1f} ms | {stable / nig:.2f} |", flush=True)


def print_accuracy() -> None:
    print(
        "\n| index | density's worst error | index's worst error, 10 seeds | uneven |\n|---|---:|---:|---:|"
    )
    z = np.r_[0, np.geomspace(0.02, 200, 100)]
    for index in INDICES:
        error = np.abs(density(zeta_of(index), z)[0] / stats.levy_stable.pdf(z, index, 0) - 1).max()
        cells = [f"{index}", f"{error:.0e}"]
        for uneven in (False, True):
            paths = (simulate(20_000, seed=seed, model=model_of(index), uneven=uneven) for seed in range(10))
            found = [fit(path.values, path.times, noise="stable").stability for path in paths]
            cells.append(f"{np.abs(np.subtract(found, index)).max():.3f}")
        print(f"| {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    print_costs()
    print_accuracy()
