"""Long statistical checks that are too slow for the tests. Run with `make validate`."""
