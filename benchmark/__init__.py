"""The harness behind `interval-bench`."""
