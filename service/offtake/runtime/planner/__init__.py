"""From the journal to revisions: one task for each owned partition, and one for each pipeline in it."""
