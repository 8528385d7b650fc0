"""The plan's tables for scheduling under grade uncertainty."""

from mipsched.mine.settings import Settings


class Stochastic(Settings):
    """`[stochastic]`"""


class Goal(Settings):
    """`[goal]`"""
