"""Kafka as Offtake uses it: clients that can always be closed, topics, readers and transactions."""
