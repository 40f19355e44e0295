"""The work of every tick: the forward filter, and switches between known regimes."""
