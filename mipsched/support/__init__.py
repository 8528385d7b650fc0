"""Errors, clocks, compiled kernels and safe file writing, used by every layer."""
