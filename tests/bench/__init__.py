"""Benchmarks in the lab. Run them with `packaging/quickstart bench`."""
