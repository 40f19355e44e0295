"""One colour per regime id, the same on the terminal, the live page and the report."""

REGIME_COLOURS = (
    "#4477AA", "#EE6677", "#228833", "#CCBB44", "#66CCEE", "#AA3377", "#EE7733", "#009988",
    "#332288", "#882255", "#999933", "#44AA99", "#CC6677", "#117733", "#88CCEE", "#777777",
)  # fmt: skip
