"""From a shell of blocks to benches, a ramp and a surface.

Places are in the grid's own frame: x and y from the centre of its first column, and z from the
floor of its lowest layer. Benches are counted from 0 at the bottom.
"""
