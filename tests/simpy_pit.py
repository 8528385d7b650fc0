"""Trucks, shovels and a crusher in SimPy: an oracle for the simulation, and a rival in speed."""

import random

import simpy


def loads_tipped(
    trucks, shovels, load, away, variation, minutes, seed, crusher=0.0, mtbf=None, mttr=None
):
    """A truck waits to tip until the crusher is free. If it fails, it is repaired once back."""
    world, draw, tipped = simpy.Environment(), random.Random(seed), [0]
    loaders, jaws = simpy.Resource(world, shovels), simpy.Resource(world, 1)

    def varied(mean):
        return draw.gammavariate(variation**-2, mean * variation**2) if variation else mean

    def crush(turn):
        yield world.timeout(crusher)
        jaws.release(turn)

    def truck(first):
        fails_at = draw.expovariate(1 / mtbf) if mtbf else float("inf")
        yield world.timeout(first)
        while True:
            if world.now >= fails_at:
                yield world.timeout(draw.expovariate(1 / mttr))
                fails_at = world.now + draw.expovariate(1 / mtbf)
            with loaders.request() as turn:
                yield turn
                yield world.timeout(varied(load))
            each_way = varied(away / 2)
            yield world.timeout(each_way)
            if crusher:
                yield (turn := jaws.request())
                world.process(crush(turn))
            tipped[0] += 1
            yield world.timeout(each_way)

    for number in range(trucks):
        world.process(truck((load + away) * number / trucks))
    world.run(minutes)
    return tipped[0]
