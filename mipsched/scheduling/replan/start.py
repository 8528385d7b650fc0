"""Give a search the schedule that it was asked to begin from."""

import math
from dataclasses import replace

from mipsched.mine.checker.check import check
from mipsched.scheduling.past import Past
from mipsched.scheduling.search import Search


def begin_from_start(search: Search) -> None:
    start, periods = search.settings.start, search.settings.fix_through
    if start is None:
        return
    if not search.problem.stockpiles:  # the plan's may all be idle
        start = replace(start, reclaim=None)
        start = start.only(start.destination < len(search.problem.destinations))
    search.start = start
    if periods:
        search.past = Past.of(search.problem, start, periods)
        if broken := search.past.breaches(search.aggregation):
            search.notes.append(
                f"The start breaks a rule within its {periods} fixed period(s): {broken[0]}. Fix "
                "fewer periods, ease that rule for them, or choose a model without it."
            )
            search.prove(-math.inf, "start")
            return
        search.notes.append(
            f"The first {periods} period(s) are the start's, and the bound is for that."
        )
    if search.settings.relax:
        return
    if search.user_model is None:
        checked = search.offer(start, "start")
    else:  # it is offered once it is known to keep the user's rows too
        checked = check(search.problem, start, search.aggregation.rules)
    if checked.breaches:
        search.notes.append(
            f"The start is only a guide, as it breaks a rule: {checked.breaches[0]}."
        )
