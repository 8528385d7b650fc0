"""`mipsched operate`: the equipment that a schedule needs."""
