"""A tracker's counts, and its log of the work that failed."""

import logging


class Tally:
    def __init__(self) -> None:
        self.counts = {"skipped": 0, "events": 0, "refits": 0, "refit_failures": 0}
        self.refit_seconds = 0.0

    def note_failure(self, work: str, seq: int, error: Exception) -> None:
        failures = self.counts["refit_failures"] = self.counts["refit_failures"] + 1
        if failures.bit_count() == 1:  # the 1st, 2nd, 4th, ...
            message = "the %s at tick %d failed, so the model stays as it was (%d so far): %s"
            logging.getLogger("tracker").warning(message, work, seq, failures, error)
