"""The running service: Kafka, the process pool, metrics, HTTP and settings."""
