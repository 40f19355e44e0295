"""A PromQL query as a source: its history first, then each new step."""

from collections.abc import Iterable


def is_prometheus_url(text: str) -> bool:
    return text.lower().startswith(("prometheus://", "prometheuss://"))


def check_prometheus_urls(sources: Iterable[str]) -> None:
    """Before a source is named in any output, since a wrong URL may hold a secret."""
    for url in filter(is_prometheus_url, sources):
        from adapters.prometheus.url import parse

        parse(url)
