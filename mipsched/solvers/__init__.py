"""From a Pyomo model to a matrix, and from a matrix to HiGHS or CBC."""
