"""The papers' own heuristics, as rivals to measure other methods by."""
