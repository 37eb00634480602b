"""What the benchmarks and the soak share: a bare client, the problems, and an independent check."""
