"""Drillholes, composites, variograms, kriging and simulation, on arrays. It reads no files.

Points are [point, 3], with x east, y north and z up. In two dimensions every z is 0.
"""
