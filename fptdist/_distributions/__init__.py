"""The public classes: each checks its arguments, then picks a law and a sampler."""
