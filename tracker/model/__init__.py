"""Parameters, noise densities, time steps and simulation."""
