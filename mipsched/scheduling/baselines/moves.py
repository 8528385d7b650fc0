"""The update equations of Khan (2018), on depths. `state[0]` is the random generator's state."""

from mipsched.support.arrays import Floats, Ints
from mipsched.support.kernels import in_place_kernel, step

INERTIA, ACCELERATION = 0.7298, 1.49445
_AT_REST = 1e-4  # blocks an iteration


@step
def _uniform(state: Ints) -> float:
    """Knuth's linear congruential generator, of which the high bits are used."""
    state[0] = state[0] * 6364136223846793005 + 1442695040888963407
    return (state[0] >> 32 & 0xFFFFFFFF) / 2.0**32


@step
def _whole(depth: float, height: int, state: Ints) -> int:
    """Round up with the chance of the fraction, so that small steps count on average."""
    return min(height, int(max(0.0, depth + _uniform(state))))


@in_place_kernel
def fly_particle(
    depth: Ints,
    velocity: Floats,
    own_best: Ints,
    best: Ints,
    top_speed: float,
    height: Ints,
    state: Ints,
    out: Ints,
) -> None:
    """Eqs. 14 and 15, with the usual limit on speed."""
    for j in range(len(depth)):
        if depth[j] == own_best[j] == best[j] and abs(velocity[j]) < _AT_REST:
            out[j] = depth[j]
            continue
        pull = _uniform(state) * (own_best[j] - depth[j]) + _uniform(state) * (best[j] - depth[j])
        velocity[j] = max(-top_speed, min(top_speed, INERTIA * velocity[j] + ACCELERATION * pull))
        out[j] = min(height[j], int(max(0.0, depth[j] + velocity[j] + 0.5)))


@in_place_kernel
def fly_bat(
    depth: Ints,
    velocity: Floats,
    best: Ints,
    inertia: float,
    frequency: float,
    height: Ints,
    state: Ints,
    out: Ints,
) -> None:
    """Eqs. 30 and 18, with the pull towards the best bat."""
    for j in range(len(depth)):
        if depth[j] == best[j] and abs(velocity[j]) < _AT_REST:
            out[j] = depth[j]
            continue
        velocity[j] = inertia * velocity[j] + (best[j] - depth[j]) * frequency
        out[j] = _whole(depth[j] + velocity[j], height[j], state)


@in_place_kernel
def walk(around: Ints, reach: float, height: Ints, state: Ints, out: Ints) -> None:
    """Eq. 19."""
    for j in range(len(around)):
        out[j] = _whole(around[j] + (2 * _uniform(state) - 1) * reach, height[j], state)


@in_place_kernel
def walk_by_dimension(
    around: Ints,
    loudness: Floats,
    stride: float,
    pulse_rate: Floats,
    height: Ints,
    state: Ints,
    walked: Ints,
    out: Ints,
) -> None:
    """Eq. 22: each depth in `out` may give way to a walk, and is then marked `walked`."""
    for j in range(len(around)):
        walked[j] = _uniform(state) > pulse_rate[j]
        if walked[j]:
            offset = (2 * _uniform(state) - 1) * loudness[j] * stride
            out[j] = _whole(around[j] + offset, height[j], state)
