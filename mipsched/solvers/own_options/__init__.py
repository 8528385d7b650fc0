"""Check options in a solver's own words, before any work is done, by asking that solver."""
