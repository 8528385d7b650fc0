"""Solve a model that the user has changed, or has written from scratch.

The engine knows nothing of Pyomo. So the user's rows and objective are translated into a problem
of our own kind, which any of our methods can search. Each of its schedules is then completed to
a solution of the user's model, and is kept only if it holds there.
"""
