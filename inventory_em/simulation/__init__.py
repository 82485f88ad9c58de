"""The simulator behind the demo, the trial, the paper's experiment and the benchmarks."""
