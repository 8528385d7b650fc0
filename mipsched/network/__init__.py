"""Blending networks: the flow simulator and its optimisers."""
