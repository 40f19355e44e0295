"""`tracker.track`: a causal replay of data in memory, as a result that shows itself in a notebook."""
