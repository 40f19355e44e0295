"""The periodic refit: the form of the series, then EM on the window."""
