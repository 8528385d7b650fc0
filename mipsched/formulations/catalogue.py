"""The formulations by name: ours, and those that users register."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from pkgutil import resolve_name

from mipsched.formulations import Model
from mipsched.formulations.origin import Meaning, Origin, attach_origin, origin_of
from mipsched.mine.problem.aggregation import Aggregation, Rules
from mipsched.mine.problem.economics import reclassified
from mipsched.mine.problem.features import (
    PERIOD_COSTS,
    STANDARD,
    Feature,
    Features,
    require_handled,
)
from mipsched.mine.problem.objective import Objective
from mipsched.mine.problem.problem import Problem
from mipsched.support.errors import InputError, suggest

FORMS = ("aggregated", "disaggregated", "cumulative")
# What the shared families of constraints state.
_SHARED = STANDARD | PERIOD_COSTS | {Feature.MIN_WIDTH, Feature.STOCKPILES, Feature.GENERAL_COSTS}


@dataclass(frozen=True)
class Formulation:
    """A model by name: how to build it, and the rules that its schedules are checked by."""

    name: str
    builder: str  # its module and function; imported on use, as Pyomo takes a second to load
    rules: Rules
    published_form: str = "disaggregated"
    expresses: Features = _SHARED
    user_builder: Callable[[Problem], Model] | None = None
    meaning: Meaning = field(default_factory=Meaning)  # of the variables that it builds
    like: str | None = None  # for a user's formulation, ours with the same rules
    rules_for: Callable[[Problem, Rules], Rules] | None = None  # where the plan has a say in them

    def view_of(self, problem: Problem) -> Problem:
        """The problem with the destinations that this model's schedules name."""
        goal = self.rules.objective.goal
        return reclassified(problem, goal.certainty) if goal and goal.certainty else problem

    def require_expressible(self, problem: Problem) -> None:
        require_handled(problem.features, self.expresses, f"--model {self.name} cannot express")

    def build(self, aggregation: Aggregation, form: str | None = None) -> Model:
        self.require_expressible(aggregation.problem)
        if self.user_builder is not None:
            return self._build_users(self.user_builder, aggregation)
        builder = resolve_name(f"mipsched.formulations.{self.builder}")
        return builder(aggregation, form or self.published_form)

    def built_in(self, rules: Rules) -> "Formulation":
        """Ours, for a problem that stands for the user's model and has these rules."""
        lost_goal = self.rules.objective.goal and not rules.objective.goal
        builder = _WHOLE if lost_goal else self.builder
        return replace(self, rules=rules, builder=builder, user_builder=None, meaning=Meaning())

    def _build_users(self, builder: Callable[[Problem], Model], aggregation: Aggregation) -> Model:
        model = builder(aggregation.problem)
        if not hasattr(model, "component_objects"):
            raise InputError(
                f"The builder of '{self.name}' gave {type(model).__name__}. Return a Pyomo model."
            )
        if origin_of(model) is None:  # or else the builder started from one of ours
            origin = Origin(aggregation.problem, self.name, aggregation, None, self.meaning)
            attach_origin(model, origin)
        return model


def model_asked_by(problem: Problem) -> str | None:
    """The model whose table the plan fills in."""
    if problem.plan is None:
        return None
    if problem.plan.stochastic.model_fields_set:
        return "sip"
    return "goal" if problem.plan.goal.model_fields_set else None


def _sip_rules(problem: Problem, rules: Rules) -> Rules:
    """The rules that a plan's `[stochastic]` table gives to the two-stage model."""
    if problem.plan is None:
        return rules
    plan, options = problem.plan, problem.plan.stochastic
    if options.surplus_to_waste and plan.blocks.value is not None:
        raise InputError(
            f"{plan.source}: stochastic.surplus_to_waste needs a block's value both as ore and "
            "as waste, and blocks.value gives only one. Use prices and costs."
        )
    objective = Objective(dumps_surplus=options.surplus_to_waste)
    if problem.scenarios > 1 and options.cvar_weight:
        objective = Objective(options.cvar_weight, options.cvar_level, options.surplus_to_waste)
    return replace(rules, by_cuts=options.by_cuts, objective=objective)


def _goal_rules(problem: Problem, rules: Rules) -> Rules:
    """The rules that a plan's `[goal]` table gives to the goal programme."""
    plan = problem.plan
    if plan is None or Feature.SOFT_LIMITS not in problem.features:
        raise InputError(
            f"{plan.source if plan else problem.name}: the goal programme needs a plan with a "
            "target to stay near. Give a limit its weights, as in "
            "tonnes = { min = 6e6, max = 6e6, shortfall = 1, surplus = 2 }."
        )
    grades = plan.grades if plan.destinations else {}
    for element, floor in plan.goal.metal.items():
        key = f"{plan.source}: goal.metal.{element}"
        if element not in grades:
            raise InputError(
                f"{key} is not a grade that a plant is fed. {suggest(element, grades)}"
            )
        if isinstance(floor, tuple) and len(floor) != problem.periods:
            raise InputError(
                f"{key} lists {len(floor)} values for {problem.periods} periods. Give one a period."
            )
    return replace(rules, objective=Objective(goal=plan.goal))


_WHOLE, _DIVISIBLE = "npv_models:whole_blocks", "npv_models:divisible_units"
_ORE = Rules(destination_by="ore")
_OURS = (
    Formulation("m01", _WHOLE, _ORE, published_form="aggregated"),
    Formulation("m02", _DIVISIBLE, replace(_ORE, divisible=True)),
    Formulation("m03", _DIVISIBLE, Rules(by_cuts=True, divisible=True, destination_by="block")),
    Formulation("m04", _DIVISIBLE, Rules(by_cuts=True, divisible=True, destination_by="cut")),
    Formulation("cpit", _WHOLE, _ORE),
    Formulation("pcpsp", _WHOLE, Rules(destination_by="block")),
    Formulation("blending", "npv_models:blending", replace(_ORE, divisible=True, slopes=False)),
    Formulation("sip", "sip:sip", _ORE, rules_for=_sip_rules),
    Formulation("goal", "goal:goal", _ORE, rules_for=_goal_rules),
)
BUILT_IN = {formulation.name: formulation for formulation in _OURS}
_BY_NAME = dict(BUILT_IN)


def formulation_for(problem: Problem, name: str | None = None) -> Formulation:
    """The formulation of that name, or the one that suits the input."""
    formulation = _named(name or model_asked_by(problem) or problem.default_model)
    if formulation.rules_for is None:
        return formulation
    return replace(formulation, rules=formulation.rules_for(problem, formulation.rules))


def register(
    name: str,
    builder: Callable[[Problem], Model],
    *,
    like: str,
    mined: str | None = None,
    mined_by: str | None = None,
    sent: str | Mapping[str, str] | None = None,
) -> None:
    """Add a formulation of your own, which `solve`, `build` and `compare` then take by name.

    Parameters
    ----------
    name
        What to call it. This may replace one that you registered, but not a built-in one.
    builder
        A function that takes a `Problem` and returns a Pyomo model. It may extend a model from
        `build`, or write one from scratch.
    like
        The formulation that yours resembles, such as "m01". It decides whether blocks or cuts are
        scheduled, and by which rules the schedules are checked.
    mined
        For a model from scratch, the name of its variable `[unit, period]` for the share of a unit
        that is mined in a period. It runs over every block id (or cut label) and the periods from
        1. By default it is "mined".
    mined_by
        In place of `mined`, the name of such a variable for the share mined by a period's end.
    sent
        The name of its variable `[block, destination, period]` for the share of a block that goes
        to a destination, or a name for each destination, as in `{"plant": "treated"}`, of a
        variable `[block, period]`. What is mined and not sent goes to the block's first
        destination. By default it is "sent", if there is one.

    Raises
    ------
    InputError
        If `name` is that of a built-in formulation, or `like` names none, or if both `mined` and
        `mined_by` are given.
    """
    if name in BUILT_IN:
        raise InputError(f"'{name}' is a built-in model. Register yours under another name.")
    if mined and mined_by:
        raise InputError(f"'{name}': give mined or mined_by, since each follows from the other.")
    base, meaning = _named(like), Meaning(mined, mined_by, sent)
    _BY_NAME[name] = replace(
        base, name=name, user_builder=builder, meaning=meaning, like=base.like or like
    )


def _named(name: str) -> Formulation:
    if name not in _BY_NAME:
        raise InputError(f"--model: there is no model '{name}'. {suggest(name, _BY_NAME)}")
    return _BY_NAME[name]
