"""--serve: the live page, /metrics and /healthz."""
