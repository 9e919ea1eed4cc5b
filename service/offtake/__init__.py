"""Offtake schedules what each station draws from each batch of a products pipeline."""
