"""Alerts, numbers and times in words, the same in every view. Nothing here does I/O."""
