"""A PromQL query as a `TickSource`."""

from __future__ import annotations

import logging

from adapters.contracts import AdapterError, Position, UsageFault
from adapters.decoding.batches import Batch, empty_batch
from adapters.decoding.finishing import Finisher
from adapters.decoding.options import ReadOptions
from adapters.prometheus.api import Reply, shown_time
from adapters.prometheus.joint import MOST_WARNINGS, JointSeries
from adapters.prometheus.pages import Pages
from adapters.prometheus.samples import check_options, to_batch
from adapters.prometheus.succession import Succession
from adapters.prometheus.url import parse

log = logging.getLogger("adapters")

_POSITION_VERSION = 2  # 1 lacks `spans` and `founders`
_CHECK = "Check the metric's name and labels on the server's own page, and how far back since goes."


class PrometheusSource:
    """Reopened at a `position()`, it gives exactly the steps that were still to come.

    Steps are multiples of `step` since 1970, so they do not depend on when a run starts.
    Without `until` in the URL, a `live` source never ends, and any other ends at the present.
    """

    def __init__(self, url: str, options: ReadOptions, position: Position | None, *, live: bool) -> None:
        check_options(options)
        self._query = query = parse(url)
        self._options, self.value_name = options, query.expression
        self._identity = {"query": query.expression, "step": query.step}
        position = self._own(position or {})
        self._found = bool(position.get("found"))
        self._start_saved = bool(position)
        self._first = position.get("next", -(-query.since // query.step) * query.step)
        self._finisher = Finisher(options, position)
        self._succession = Succession(query.step, position.get("spans", {} if self._found else None))
        self._joint = JointSeries(options, self._succession, position) if options.joint else None
        self._warned: set[str] = set()
        self._pages = Pages(query, self._first, patient=live)
        self._pages.probe()
        if self._found and position["version"] == 1:
            self._ticks(self._pages.step_before())  # to learn which series were there
        self._until = query.until if live else min(query.until or self._pages.ripe(), self._pages.ripe())
        self._history_end = self._pages.ripe()  # the steps up to here are there for the asking
        step = query.address.options["step"]
        log.info("%s: %s, every %s from %s", query.address, query.expression, step, shown_time(self._first))

    def _own(self, position: Position) -> Position:
        """The position to go on from. One that saw no sample does not bind a corrected URL."""
        if not position:
            return position
        if position.get("kind") != "prometheus" or position["version"] > _POSITION_VERSION:
            raise AdapterError(
                "The saved state was not read from Prometheus, or was by a newer version. "
                "Resume it as it was run, or use a new --state folder."
            )
        is_same = all(position[name] == value for name, value in self._identity.items())
        if not position["found"]:
            return position if is_same and position["since"] == self._query.address.options["since"] else {}
        if not is_same:
            raise UsageFault(
                f"The saved state is of the query {position['query']!r} with "
                f"step={position['step'] / 1000:g}s. Give those, or use a new --state folder."
            )
        return position

    def describe(self) -> dict[str, str]:
        time = f"every {self._query.address.options['step']}, UTC"
        return {"format": "Prometheus", "value": self.value_name, "time": time}

    def read(self, timeout: float) -> Batch | None:
        if self._until is not None and self._pages.next > self._until:
            if not self._found:
                span = f"from {shown_time(self._query.since)} to {shown_time(self._until)}"
                raise AdapterError(f"The query {self.value_name!r} has no sample {span}. {_CHECK}")
            return None
        if (reply := self._pages.fetch(self._until, timeout)) is None:
            batch = empty_batch("aware")
        else:
            self._found = self._found or bool(reply.series)
            self._pass_on_warnings(reply)
            batch = self._finisher.finish(self._ticks(reply))
        batch.waiting = self._pages.next <= self._history_end
        return batch

    def _ticks(self, reply: Reply) -> Batch:
        samples = to_batch(reply.series, self.value_name, self._options)
        return self._joint.rows(samples) if self._joint else self._succession.by_key(samples)

    def _pass_on_warnings(self, reply: Reply) -> None:
        warnings = [f"the server warns: {self._pages.api.printable(text)}." for text in reply.warnings]
        if reply.is_partial:
            warnings.append("a reply is partial, and is used as it is because of partial=accept.")
        if any(series.histograms for series in reply.series):
            warnings.append("histograms count as missing. Make numbers of them, as with histogram_quantile.")
        if not self._found and self._until is None and self._pages.next > self._pages.ripe():
            warnings.append(f"the query has no sample yet, and is asked again at each step. {_CHECK}")
        for warning in warnings:
            if warning not in self._warned and len(self._warned) < MOST_WARNINGS:
                self._warned.add(warning)
                log.warning("%s: %s", self._query.address, warning)

    def position(self) -> Position:
        return {
            "version": _POSITION_VERSION,
            "kind": "prometheus",
            **self._identity,
            "since": self._query.address.options["since"],
            "next": self._pages.next,
            "found": self._found,
            "spans": self._succession.spans,
            **(
                {"columns": self._joint.columns, "founders": dict(self._joint.founders)}
                if self._joint
                else {}
            ),
            **self._finisher.state(),
        }

    def progress(self) -> tuple[int, int] | None:
        if self._until is None or self._until <= self._first:
            return None
        return min(self._pages.next, self._until) - self._first, self._until - self._first

    def needs_acknowledging(self) -> bool:
        """Where `since` lies depends on the moment, so it is saved before any read."""
        return not self._start_saved

    def acknowledge(self) -> None:
        self._start_saved = True

    def close(self) -> None:
        """No connection outlives its request."""
