"""The paper's four experiments, and the coverage of the default's intervals.

    python benchmarks/paper.py [--seeds 20]

Prints Markdown. The paper's figures are from its tables 1 to 4 (Cheng and Masuda).
"""

import argparse

import numpy as np

from tracker import fit, simulate
from tracker.model.parameters import paper_model

TRUTH = np.array([6, 3, 2, 1, 0.3])
# n: the paper's ε and ρ, and its estimates of b(1), b(2), λ and δ.
EXPERIMENTS = {
    5_000: (0.02, 1e-4, [6.013, 2.904, 1.826, 0.652]),
    10_000: (0.05, 1e-4, [6.013, 3.007, 1.665, 0.639]),
    20_000: (0.1, 1e-4, [6.001, 2.993, 1.733, 0.640]),
    50_000: (0.03, 1e-5, [6.003, 2.999, 2.427, 0.653]),
}


def numbers(fields, levels):
    """b(1), b(2), λ, δ and a, with the higher level first."""
    by_level = np.array(fields["levels"], float)[np.argsort(levels)[::-1]]
    return np.r_[by_level, np.array([fields[name] for name in ("reversion", "scale", "tail")], float)]


def estimates(model):
    return numbers(dict(model), model.levels)


def row(*cells):
    print(f"| {' | '.join(cells)} |")


def figures(values, style=".3f"):
    return ["" if np.isnan(value) else format(value, style) for value in values]


def experiments(seeds):
    row("n", "method", "b(1)", "b(2)", "λ", "δ", "a", "converged")
    row("---:", "---", *["---:"] * 6)
    row("", "truth", *figures(TRUTH, "g"), "")
    for ticks, (epsilon, rho, printed) in EXPERIMENTS.items():
        paths = [simulate(ticks + 1, seed=seed) for seed in range(seeds)]
        row(f"{ticks:,}", "the paper's table", *figures([*printed, np.nan]), "")
        as_written = {
            "preset": "paper",
            "model": paper_model(),
            "random_starts": 1,
            "rho": rho,
            "tol": epsilon,
        }
        methods = {
            "its ρ, ε and one random start": as_written,
            "`--preset paper`": {"preset": "paper"},
            "default": {},
        }
        for name, settings in methods.items():
            models = [fit(path.values, path.times, seed=seed, **settings) for seed, path in enumerate(paths)]
            found = np.array([estimates(model) for model in models])
            row("", name, *figures(np.median(found, axis=0)), f"{sum(m.converged for m in models)}/{seeds}")
        row("", "default, median absolute error", *figures(np.median(np.abs(found - TRUTH), axis=0)), "")


def coverage(seeds):
    row("n", "b(1)", "b(2)", "λ", "δ", "a", "rates")
    row(*["---:"] * 7)
    rates = np.array([0.005, 0.009])
    for ticks in (10_000, 50_000):
        covered = []
        for seed in range(seeds):
            path = simulate(ticks, seed=seed, substeps=200)
            model = fit(path.values, path.times)
            misses = np.r_[estimates(model) - TRUTH, -np.diag(model.generator) - rates]
            errors = np.r_[numbers(model.stderr, model.levels), np.diag(model.stderr["generator"])]
            covered.append(np.abs(misses) <= 1.96 * errors)
        shares = np.mean(covered, axis=0)
        row(f"{ticks:,}", *figures([*shares[:5], shares[5:].mean()], ".0%"))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--seeds", type=int, default=20, help="paths for each experiment [20]")
    seeds = parser.parse_args().seeds
    print(f"Medians over {seeds} seeds\n")
    experiments(seeds)
    print(f"\nCoverage of 95% intervals over {5 * seeds} seeds, with 200 sub-steps a tick\n")
    coverage(5 * seeds)
