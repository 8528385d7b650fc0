"""A mine as immutable data, and the checker that values its schedules."""
