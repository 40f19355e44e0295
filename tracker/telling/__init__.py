"""Regimes, changes and alerts in words, colours and pictures, worked out once. Views only lay them out.

Nothing here does I/O. `assets/` holds the scripts and styles that the live page and the report share.
"""
