"""Recovery, accuracy and speed, beside other packages. Run with `python -m benchmarks`."""
