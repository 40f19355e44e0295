"""The fast path. Its modules import polars, so they are imported only once the input is large."""
