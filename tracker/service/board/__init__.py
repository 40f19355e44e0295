"""Where every key stands, kept once for the terminal, the live page and messages."""
