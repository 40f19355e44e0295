"""Text to cells, with no view on which of them are wanted."""
