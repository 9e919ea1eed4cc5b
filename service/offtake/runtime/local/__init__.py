"""Apache Kafka and the service as local processes, for the demo, tests and benchmarks."""
