"""Observers of a run: the terminal view, the live page, metrics, the quiet-feed alarm and webhooks."""
