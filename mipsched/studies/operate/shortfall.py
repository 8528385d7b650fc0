"""Equipment that cannot do a period's work."""

from typing import NamedTuple

TOLERANCE = 2e-6  # a schedule may pass a limit by half of this


class Shortfall(NamedTuple):
    period: int
    machine: str
    load: float  # the work over what the machine can do
    cause: str
    remedy: str

    def __str__(self) -> str:
        bottleneck = f"In period {self.period} the bottleneck is the {self.machine}"
        return f"{bottleneck}: {self.cause}. {self.remedy}"


def bottlenecks(shortfalls: list[Shortfall]) -> list[Shortfall]:
    """The worst of each period, in order."""
    worst = {each.period: each for each in sorted(shortfalls, key=lambda each: each.load)}
    return sorted(worst.values())
