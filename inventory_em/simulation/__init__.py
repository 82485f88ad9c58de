"""A `chain` of `shelves` meets `demand` for a `catalogue`. The `demo`, the `trial` and the benchmarks run on it."""
