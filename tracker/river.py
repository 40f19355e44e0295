"""The tracker as river estimators: a transformer, a drift detector and an anomaly detector."""

from tracker.online.river_estimators import RegimeAnomalyDetector, RegimeDriftDetector, RegimeTransformer

__all__ = ["RegimeAnomalyDetector", "RegimeDriftDetector", "RegimeTransformer"]
