"""Causal replays of files: scores, baselines and the report."""
