"""Speed, memory and success rates. docs/benchmarks.md has the method and the figures."""
