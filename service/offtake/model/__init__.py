"""What users say and get: pipelines, plans, demands, events and schedules."""
