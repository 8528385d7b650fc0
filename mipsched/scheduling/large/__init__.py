"""Whole block models, of up to millions of blocks.

`shrinking` drops what lies outside the ultimate pit. If the rest is still large, `method` bounds it
by nested pits, and anneals from the shapes that `guide` finds on a coarser grid.
"""
