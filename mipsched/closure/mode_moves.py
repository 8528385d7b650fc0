"""The step of an annealing kernel that gives an item another mode."""

from mipsched.closure.chain import DRAWS, EARLIER, SLOPE, Chain, Modes
from mipsched.closure.charges import add_change, extra_charge
from mipsched.closure.link_charges import LinkChain, commit, extra_link_charge, forget, note
from mipsched.support.kernels import step


@step
def offer_mode(chain: Chain, modes: Modes, links: LinkChain | None, row: int, bits: int) -> float:
    item, node = modes.choosers[row, 0], modes.choosers[row, 1]
    periods, choices = modes.value.shape[1], modes.value.shape[2]
    period, old = chain.period[node], modes.taken[item]
    if period == periods and chain.blocked[node, EARLIER]:  # most of a large model lies so deep
        return 0.0
    new = 1 - old if choices == 2 else (bits >> 12) % choices
    if new == old or not modes.allowed[item, new]:
        return 0.0
    judged_at, measures = min(period, periods - 1), chain.node[node].measures
    gain = modes.value[item, judged_at, new] - modes.value[item, judged_at, old]
    margin = gain + chain.tolerance[judged_at] * chain.draws[bits & (DRAWS - 1)]
    by_slope = 0.0
    for measure in range(measures):
        amount = modes.usage[item, new, measure] - modes.usage[item, old, measure]
        chain.change[measure] = amount
        by_slope += amount * chain.rows[judged_at, SLOPE, measure]
    if links is not None:
        forget(links)
        note(links, item, period, old, -1.0)
        note(links, item, period, new, 1.0)
        margin -= extra_link_charge(links)
    if margin <= by_slope or margin <= extra_charge(
        chain.rows, period, chain.change, 1.0, measures
    ):
        return 0.0
    add_change(chain.rows, period, chain.change, 1.0, measures)
    if links is not None:
        commit(links)
    modes.taken[item] = new
    for measure in range(measures):
        chain.carried[node, measure] += chain.change[measure]
    for when in range(periods):
        chain.worth[node, when] += modes.value[item, when, new] - modes.value[item, when, old]
    return gain if period < periods else 0.0
