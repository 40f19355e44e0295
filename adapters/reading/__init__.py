"""Files and pipes: their bytes, their lines, their order, and where a run stands in them."""
