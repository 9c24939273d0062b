"""Sampling algorithms, one a file, and the driver that they share."""
