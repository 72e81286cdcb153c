"""Benchmarks. Run them from the root of a clone: see docs/reference/benchmarks.md."""
