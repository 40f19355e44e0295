"""The tracker: window, refit policy, regime book-keeping and snapshots."""
