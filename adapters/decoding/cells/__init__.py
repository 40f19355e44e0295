"""What one cell says, and the chosen cells of a row as a tick."""
