"""Processes and domains, in the form that samplers and laws read."""
