"""Fault locators. Each is a function from the records of a line's ends, a `Case`, to an `Estimate`.

`methods` lists them, and `auto` chooses among their answers. `phasor` and `waves` hold the two families.

A threshold that names neither a source nor a derivation is a chosen margin. The margins have been tried almost only on
simulated faults. After changing one, run benchmarks/location_coverage.py or benchmarks/waves_accuracy.py.
"""
