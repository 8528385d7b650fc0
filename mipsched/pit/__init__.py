"""Pit limits and nested shells."""
