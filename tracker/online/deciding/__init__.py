"""The rule: from a proposal to an event, and the book of regimes. One serves 1 to 32 columns."""
