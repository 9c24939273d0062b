"""Densities, tails and moments of passage times. No law draws a random number."""
