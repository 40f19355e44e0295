"""The run loop: one tracker per key, checkpoints, metrics and the live page."""
