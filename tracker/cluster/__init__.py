"""Glue to the distributed engines."""
