"""What the tests, the soak and the benchmarks share: problems, and judges of an answer that trust no solver."""
