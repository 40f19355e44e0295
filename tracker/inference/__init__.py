"""Filter, smoother, M-steps, EM and standard errors: arrays in, arrays out."""
