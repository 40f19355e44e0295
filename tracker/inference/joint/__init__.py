"""Inference for one regime over several columns, on the same filter and smoother as a single series."""
