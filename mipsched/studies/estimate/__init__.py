"""`mipsched estimate`: from drillholes to a block model and its realizations."""
