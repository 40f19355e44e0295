"""Sources and sinks, one module per transport. Internal to regime-tracker."""
