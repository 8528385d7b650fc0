"""`mipsched design`: from a shell to benches and a ramp."""
