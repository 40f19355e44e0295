"""The body of /metrics, in Prometheus's text format."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator
from typing import TYPE_CHECKING

from prometheus_client import CollectorRegistry, ProcessCollector, generate_latest
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric

from tracker.service.board.board import Board
from tracker.service.board.history import LEVEL, REGIME, SLOPE, VALUE, VOLATILITY, of_columns
from tracker.service.board.pulse import Pulse
from tracker.telling.wording import bounded_key

if TYPE_CHECKING:
    from tracker.service.messages.outbox import Outbox

CONTENT_TYPE = "text/plain; version=0.0.4; charset=utf-8"
LABEL_ESCAPES = str.maketrans({"\\": r"\\", '"': r"\"", "\n": r"\n"})
OF_EACH_COLUMN = (
    ("value", "The latest value.", VALUE),
    ("level", "Where the regime stands at the latest tick.", LEVEL),
    ("volatility", "The usual size of one tick's noise in the regime.", VOLATILITY),
    ("slope", "The regime's drift in a unit of time.", SLOPE),
)


class Metrics:
    def __init__(self, board: Board, pulse: Pulse, outboxes: dict[str, list[Outbox]]) -> None:
        """`outboxes` are by the option that asked for them."""
        self._board, self._pulse, self._outboxes = board, pulse, outboxes
        self._registry = CollectorRegistry()
        self._registry.register(self)
        ProcessCollector(registry=self._registry)

    def of_run(self) -> bytes:
        return generate_latest(self._registry)

    def collect(self) -> Iterator[Metric]:
        totals, pulse = self._board.totals, self._pulse
        counters = [
            ("ticks", "Valid ticks tracked.", totals.ticks),
            ("rejected_rows", "Malformed rows or messages.", totals.rejected),
            ("late_ticks", "Ticks stamped before an earlier one of their key.", totals.late),
            ("events", "Switches and new regimes, over all keys.", totals.events),
            ("refits", "Refits of a model.", totals.refits),
            ("refit_failures", "Refits that failed and kept the old model.", totals.refit_failures),
            ("refit_seconds", "Time spent refitting.", totals.refit_seconds),
        ]
        age = pulse.tick_age
        gauges: list[tuple[str, str, float | None]] = [
            ("keys", "Keys that have had a tick in this process.", len(self._board)),
            ("last_tick_age_seconds", "Time since a valid tick arrived, or since the start.", age),
            ("last_checkpoint_age_seconds", "Time since the last checkpoint.", pulse.checkpoint_age),
            ("feed_stale", "1 while no tick has come within --stale-after.", int(pulse.is_stale(age))),
        ]
        for name, boxes in self._outboxes.items():
            counters += [
                (f"{name}_delivered", "Messages accepted.", sum(box.delivered for box in boxes)),
                (f"{name}_failures", "Attempts to send one that failed.", sum(box.failures for box in boxes)),
                (f"{name}_dropped", "Messages given up on.", sum(box.dropped for box in boxes)),
            ]
            gauges.append(
                (f"{name}_backlog", "Messages waiting to be sent.", sum(box.waiting for box in boxes))
            )

        for name, meaning, count in counters:
            yield CounterMetricFamily(f"tracker_{name}", meaning, count)
        skipped = CounterMetricFamily("tracker_skipped_rows", "Well-formed rows left out.", labels=["reason"])
        skipped.add_metric(["missing"], totals.missing)
        skipped.add_metric(["filtered"], totals.filtered)
        skipped.add_metric(["late"], totals.dropped)
        yield skipped
        for name, meaning, reading in gauges:
            if reading is not None:
                yield GaugeMetricFamily(f"tracker_{name}", meaning, reading)

    def of_keys(self) -> bytes:
        """Formatted here: for 10,000 keys the library would take a second from the feed at every scrape."""
        readings = self._board.readings()
        labels = [f'key="{key.translate(LABEL_ESCAPES)}"' for key in readings.keys]
        fitted = (readings.newest[:, REGIME] >= 0).nonzero()[0]
        fitted_labels = [labels[slot] for slot in fitted]
        regimes = range(readings.p.shape[1])
        columns = [
            f',column="{bounded_key(name).translate(LABEL_ESCAPES)}"'
            for name in self._board.subject.columns or ()
        ]
        column_labels = [label + column for label in labels for column in columns or [""]]
        families = [
            *(
                _family(name, meaning, column_labels, of_columns(readings.newest, field).ravel().tolist())
                for name, meaning, field in OF_EACH_COLUMN
            ),
            _family(
                "regime", "The confirmed regime.", fitted_labels, readings.newest[fitted, REGIME].tolist()
            ),
            _family(
                "regime_probability",
                "P(regime at the latest tick | ticks so far).",
                (f'{label},regime="{regime}"' for label in fitted_labels for regime in regimes),
                readings.p[fitted].ravel().tolist(),
            ),
            _family("alert", "1 while an alert is open.", labels, readings.alert.astype(int).tolist()),
            _family("unusual", "Widths beyond the usual range.", labels, readings.unusual.tolist()),
            _family("switches_total", "The key's events in this process.", labels, readings.events.tolist()),
            _family(
                "key_last_tick_age_seconds",
                "Time since a tick of this key arrived.",
                labels,
                readings.ages.round(3).tolist(),
            ),
        ]
        return "".join(families).encode()


def _family(name: str, meaning: str, labels: Iterable[str], samples: list[float]) -> str:
    """A NaN, as in warm-up or for a missing cell, gives no sample."""
    kind = "counter" if name.endswith("_total") else "gauge"
    lines = [
        f"tracker_{name}{{{label}}} {sample!r}\n"
        for label, sample in zip(labels, samples, strict=True)
        if not math.isnan(sample)
    ]
    return f"# HELP tracker_{name} {meaning}\n# TYPE tracker_{name} {kind}\n{''.join(lines)}"
