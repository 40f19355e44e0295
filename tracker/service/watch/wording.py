"""The wording lives in `tracker.telling`."""

from tracker.telling.wording import *  # noqa: F403
