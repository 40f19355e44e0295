"""Rows and settings, and the problem that they pose to EM."""

from dataclasses import dataclass, replace

import numpy as np

from tracker.inference.joint.em import Problem
from tracker.inference.joint.steps import steps_of
from tracker.model.jit import Floats
from tracker.model.joint.regimes import Regimes, fixed_tail
from tracker.model.settings import Settings

_PIECES, _PIECE = 64, 48  # a long table is searched on so many pieces of so many rows


@dataclass(frozen=True)
class Table:
    rows: Floats  # (n, columns), one sequence after another
    starts: tuple[int, ...]
    settings: Settings

    def sampled(self) -> "Table":
        if len(self.rows) <= 2 * _PIECES * _PIECE:
            return self
        taken = (
            np.linspace(0, len(self.rows) - _PIECE, _PIECES).astype(int)[:, None] + np.arange(_PIECE)
        ).ravel()
        fresh = (np.diff(taken, prepend=-2) != 1) | np.isin(taken, self.starts)
        return replace(self, rows=self.rows[taken], starts=tuple(np.flatnonzero(fresh).tolist()))

    def problem(self, regimes: Regimes, floors: Floats) -> Problem:
        settings = self.settings
        return Problem(
            steps_of(self.rows, regimes.proportional, self.starts),
            floors,
            settings.level_weight or 0.0,
            own_noise="volatility" in settings.detect or settings.scale_per_regime,
            fit_tail=fixed_tail(settings.noise) is None,
            fit_rates=not settings.hold_generator,
            starts=self.starts,
        )

    def longest_run(self) -> Floats:
        """The last rows of the longest sequence, a window of them at most."""
        edges = np.array([*self.starts, len(self.rows)])
        longest = np.diff(edges).argmax()
        return self.rows[edges[longest] : edges[longest + 1]][-self.settings.window :]
