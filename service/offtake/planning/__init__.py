"""One pipeline's state, and how events and results change it. Nothing here knows Kafka, files or the wall clock."""
