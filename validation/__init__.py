"""Independent references and seeded cases that the tests and the benchmarks both use. It is not shipped."""
