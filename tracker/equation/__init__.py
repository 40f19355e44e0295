"""A switching equation of the user's own. `tracker.Equation` is the one public name."""
