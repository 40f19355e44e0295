"""The view that `tracker run` draws on a terminal."""
