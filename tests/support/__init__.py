"""Private servers and live BLADE processes, shared by the tests and the benchmarks."""
