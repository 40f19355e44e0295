"""What the server behind `forked` imports and loads once, so that no command has to."""

import numpy as np
import pytest  # noqa: F401 (each child imports the parent's main script)

import tracker.cli.run
import tracker.service.running  # noqa: F401
from adapters.contracts import Ticks
from tracker.service.keyed import Trackers
from tracker.service.rehearsal import rehearse

rehearse(Trackers({}, 1), Ticks(np.zeros(1), "number", np.zeros(1)))
