"""Blending networks: python benchmarks/networks.py [pooling] [nickel] [copper-gold] [--seconds S]

Each run has one thread. Rivals run side by side, so use a machine with two free cores.
"""

import argparse
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from common import ROOT, Run, data, header, mipsched, row, verdict

MODELS = ROOT / "models" / "networks"
OPTIMA = {
    "haverly1": 400,
    "haverly2": 600,
    "haverly3": 750,
    "bental4": 450,
    "adhya1": 549.80305,
    "adhya2": 549.80305,
    "foulds2": 1100,
}
ASPHALT = {1.0: -9.114, 0.05: -9.265}  # by the filler on hand


def blend(source: Path, seconds: float, *options) -> Run:
    with tempfile.TemporaryDirectory() as folder:
        limits = "--time-limit", seconds, "--threads", 1
        run = mipsched("blend", source, *limits, *options, out=Path(folder))
    if run.exit_status:
        raise SystemExit(f"{source}: {run.output}")
    return run


def warm_up(name: str) -> None:
    """Compile the kernels, so that no timed run does."""
    for method in ("slp", "pso"):
        blend(MODELS / f"{name}_small.toml", 40 if method == "slp" else 10, "--method", method)


def pooling(seconds: float, _: str) -> None:
    header("Problem", "Known optimum", "Found", "Bound", "Status", "Seconds", "0.1% in 30 s")
    cases = [(name, best, data() / "pooling" / f"{name}.json", []) for name, best in OPTIMA.items()]
    for filler, best in ASPHALT.items():
        change = ["--set", f"nodes.filler.tonnes={filler}"]
        cases.append((f"asphalt, filler to {filler:.0%}", best, MODELS / "asphalt.toml", change))
    for name, best, source, options in cases:
        run = blend(source, seconds, *options)
        found, bound = run.result["objective"], run.result["bound"]
        met = abs(found - best) <= 1e-3 * abs(best) and run.seconds <= 30
        figures = f"{found:.4f}", f"{bound:.4f}", run.result["status"], f"{run.seconds:.1f}"
        row(name, best, *figures, verdict(met))


def compare(runs: dict[str, Run], limits: dict[str, str]) -> None:
    """`limits` maps each limit to the figure shown for it."""
    titles = [f"{name}: {figure.replace('_', ' ')}" for name, figure in limits.items()]
    header("Method", "Seconds", "GB", "Stopped by", "Scenarios", "Objective", "NPV", *titles)
    for name, run in runs.items():
        cost = f"{run.seconds:.0f}", f"{run.gigabytes:.2f}", run.result["stopped_by"]
        for sample in ("in_sample", "held_out"):
            if found := run.result[sample]:
                money = (f"{found[key] / 1e6:,.2f}M" for key in ("objective", "npv"))
                shares = (f"{found['limits'][it][figure]:.1%}" for it, figure in limits.items())
                row(name, *cost, sample.replace("_", " "), *money, *shares)
    print()


def gain(run: Run, rival: Run, sample: str, key: str = "objective") -> float:
    ours, theirs = run.result[sample][key], rival.result[sample][key]
    return (ours - theirs) / abs(theirs)


def simulation_milliseconds(source: Path) -> float:
    """The median, for a whole policy over every period and scenario."""
    import numpy as np

    from mipsched.io.network import load_network
    from mipsched.network.policy import fit_clusters
    from mipsched.network.simulator import Simulator
    from mipsched.network.yields import Yields

    network = load_network(source)
    simulator = Simulator.of(Yields(network, fit_clusters(network)), network.schedules)
    weights = np.random.default_rng(0).random(len(simulator.group))
    shares, times = simulator.rounded(simulator.normalised(weights)), []
    for _ in range(200):
        started = time.perf_counter()
        simulator.run(shares)
        times.append(time.perf_counter() - started)
    return 1e3 * float(np.median(times))


def nickel(seconds: float, suffix: str) -> None:
    source = MODELS / f"nickel{suffix}.toml"
    warm_up("nickel")
    milliseconds = simulation_milliseconds(source)
    print(f"One simulation: {milliseconds:.2f} ms (under 5: {verdict(milliseconds < 5)})\n")
    ours = blend(source, seconds)
    rival = blend(source, 10 * ours.seconds, "--method", "pso")
    limits = dict.fromkeys(["plant specification", "plant silica_magnesia", "plant iron"], "met")
    compare({"slp": ours, "pso": rival}, limits | {"plant tonnes": "mean_miss"})
    converged = ours.result["stopped_by"] == "converged" and ours.seconds <= 600
    print(f"Converged in 10 minutes and 4 GB: {verdict(converged and ours.gigabytes <= 4)}")
    ahead = gain(ours, rival, "in_sample")
    print(f"Over the swarm given ten times as long: {ahead:+.2%} ({verdict(ahead > 0)})")


def copper_gold(seconds: float, suffix: str) -> None:
    source = MODELS / f"copper_gold{suffix}.toml"
    warm_up("copper_gold")
    options = {
        "slp": [seconds],
        "hybrid": [seconds, "--method", "pso"],
        "deterministic": [seconds / 4, "--deterministic"],  # it has one scenario, not forty
    }
    with ThreadPoolExecutor(2) as pool:
        found = pool.map(lambda own: blend(source, *own), options.values())
        runs = dict(zip(options, found, strict=True))
    compare(runs, dict.fromkeys(["mill tonnes", "sulphide_heap tonnes"], "mean_miss"))
    ahead = gain(runs["slp"], runs["hybrid"], "in_sample")
    print(f"Over the hybrid in the same time: {ahead:+.2%} ({verdict(ahead > 0)})")
    for key in ("objective", "npv"):
        ahead = gain(runs["slp"], runs["deterministic"], "held_out", key)
        print(f"Over the deterministic plan, held out, in {key}: {ahead:+.2%}")


PARTS = {"pooling": (pooling, 30), "nickel": (nickel, 600), "copper-gold": (copper_gold, 1200)}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", help=f"any of {', '.join(PARTS)}; by default all")
    parser.add_argument("--seconds", type=float, help="a run's limit; by default 30, 600 and 1200")
    parser.add_argument("--small", action="store_true", help="use the complexes' small forms")
    asked = parser.parse_args()
    if unknown := set(asked.parts) - set(PARTS):
        parser.error(f"no part {unknown.pop()}")
    for part in asked.parts or PARTS:
        print(f"\n## {part}\n")
        measure_part, usual = PARTS[part]
        measure_part(asked.seconds or usual, "_small" * asked.small)
