"""The methods by name, the features that each handles, and which suits a formulation."""

from typing import NamedTuple

from mipsched.formulations.catalogue import Formulation
from mipsched.mine.problem.features import (
    BASIC,
    PERIOD_COSTS,
    STANDARD,
    Feature,
    Features,
    require_handled,
)
from mipsched.mine.problem.problem import Problem
from mipsched.support.errors import InputError


class Method(NamedTuple):
    """A function of a `Search`, imported on use."""

    function: str  # as "module:name" within this package
    handles: Features  # it refuses any other; each bound that it uses has a list of its own


_KHAN_KEEPS = BASIC | {Feature.CUT_SPANS}
_FRUSTUM_KEEPS = frozenset(
    {Feature.DESTINATIONS, Feature.REALIZATIONS, Feature.VARYING_PRICES, Feature.CUT_SPANS}
)
_WITH_WIDTH = STANDARD | {Feature.MIN_WIDTH}
_WITH_PILES = _WITH_WIDTH | {Feature.STOCKPILES}
METHODS = {
    "auto": Method("auto:auto", _WITH_WIDTH | {Feature.GENERAL_COSTS}),
    "anneal": Method("auto:anneal", _WITH_WIDTH | {Feature.GENERAL_COSTS}),
    "mip": Method("mip.published:mip", _WITH_PILES | {Feature.GENERAL_COSTS}),
    "kumral": Method("baselines.kumral:kumral", STANDARD),
    "greedy": Method("baselines.khan:greedy", _KHAN_KEEPS),
    "pso": Method("baselines.khan:pso", _KHAN_KEEPS),
    "pso-multistart": Method("baselines.khan:pso_multistart", _KHAN_KEEPS),
    "bat": Method("baselines.khan:bat", _KHAN_KEEPS),
    "modified-bat": Method("baselines.khan:modified_bat", _KHAN_KEEPS),
    "q-learning": Method("baselines.q_learning:q_learning", _FRUSTUM_KEEPS),
    "random-actions": Method("baselines.q_learning:random_actions", _FRUSTUM_KEEPS),
}
# The engine's bound is for expected NPV, so a model with another objective has methods of its own.
_RISK_METHODS = {
    "auto": Method("stochastic.risk_averse:auto", _WITH_WIDTH),
    "anneal": Method("stochastic.risk_averse:anneal", _WITH_WIDTH),
    "mip": METHODS["mip"],
}
_GOAL_METHODS = {
    "auto": Method("goal.method:auto", _WITH_WIDTH),
    "anneal": Method("goal.method:anneal", _WITH_WIDTH),
    "mip": METHODS["mip"],
    "kumral": METHODS["kumral"],
}
# No bound of theirs holds with a stockpile, so these take their place, whatever the objective is.
_PILE_METHODS = {
    "auto": Method("stockpiles.method:auto", _WITH_PILES),
    "anneal": Method("stockpiles.method:anneal", _WITH_PILES),
}


def method_for(problem: Problem, formulation: Formulation, method: str) -> Method:
    objective = formulation.rules.objective
    if method == "kumral" and objective.goal is None:
        raise InputError("--method kumral solves the goal programme. Use --model goal.")
    methods, unseen = METHODS, ""
    if objective.goal:
        methods, unseen = _GOAL_METHODS, "the goal programme"
    elif not objective.is_plain:
        methods, unseen = _RISK_METHODS, "CVaR or surplus_to_waste in [stochastic]"
    if Feature.STOCKPILES in problem.features:
        methods = methods | _PILE_METHODS
    if method not in methods:
        raise InputError(
            f"--method {method} maximises expected NPV, and cannot see {unseen}. "
            f"Use one of {', '.join(methods)}."
        )
    used = problem.features - PERIOD_COSTS  # `solve` sees to those for every method
    able = [name for name, other in methods.items() if used <= other.handles]
    remedy = f"Remove that limit, or use --method {able[0]}." if able else ""
    refusal = f"--method {method} cannot keep"
    require_handled(used, methods[method].handles, refusal, remedy)
    return methods[method]
