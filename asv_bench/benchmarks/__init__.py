"""kstable's asv benchmarks. docs/performance.md gives the method."""
