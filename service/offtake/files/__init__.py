"""Reading and writing what people keep on disk."""
