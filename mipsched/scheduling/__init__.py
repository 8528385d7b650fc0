"""The methods that turn a problem into a checked schedule and a bound."""
