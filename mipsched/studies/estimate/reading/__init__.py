"""Read the tables that a spec names, and report all their faults at once."""
