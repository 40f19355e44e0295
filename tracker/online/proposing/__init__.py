"""Where a change may have begun. Nothing here raises an event."""
