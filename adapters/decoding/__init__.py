"""Bytes to ticks. The same decoding serves files, stdin and queue messages."""
