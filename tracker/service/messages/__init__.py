"""--webhook and --notify: events and alerts on their way to people and programs."""
