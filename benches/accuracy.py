#!/usr/bin/env python3
"""The time to a given error on 2D flow, for Duhamel's best scheme and each peer's fourth-order one.

A peer's steps are those that Duhamel needs with the peer's scheme. Its time a step is its own.
"""

import itertools
import math
import statistics

from runner import Record, duhamel, header, peer, row

SIZE, END, ROUNDS = 256, 4, 5
TARGETS = (1e-4, 1e-8)
OWN = ("etdrk4", "krogstad", "elp3", "elp4", "elp5", "elp6")
PEER_SCHEMES = {"exponax": "etdrk4", "fluidsim": "if-rk4"}


def step_for(runs: list[Record], target: float) -> float:
    """The longest step from which on the error stays below `target`, between runs by a power law."""
    for fine, coarse in itertools.pairwise(reversed(runs)):
        if fine["error"] is None or fine["error"] > target:
            return 0.0
        if coarse["error"] is None or (coarse["error"] > target and (fine["order"] or math.inf) > 8):
            return float(fine["step"])  # stability sets the step, and not accuracy
        if coarse["error"] > target:
            return float(fine["step"] * 2 ** (math.log(target / fine["error"]) / math.log(coarse["error"] / fine["error"])))
    return float(runs[0]["step"])


def main() -> None:
    schemes = sorted({*OWN, *PEER_SCHEMES.values()})
    study = (f"--schemes={','.join(schemes)}", "--halvings=7", "--set=time.step=0.1", f"--set=time.end={END}")
    runs = duhamel("converge", "ns2d", SIZE, *study)["runs"]
    header("Error", "Best scheme", "Seconds", *(f"{name}, times as long" for name in PEER_SCHEMES))
    for target in TARGETS:
        steps = {scheme: step_for([run for run in runs if run["scheme"] == scheme], target) for scheme in schemes}
        best = max(OWN, key=lambda scheme: steps[scheme] / (1 if scheme.startswith("elp") else 4))
        flags = (f"--set=time.scheme={best}", f"--set=time.step={steps[best]}", f"--set=time.end={END}")
        seconds: dict[str, list[float]] = {name: [] for name in ("duhamel", *PEER_SCHEMES)}
        for _ in range(ROUNDS):
            seconds["duhamel"].append(duhamel("run", "ns2d", SIZE, *flags)["seconds"])
            for name, scheme in PEER_SCHEMES.items():
                seconds[name].append(peer(name, "ns2d", SIZE, 40)["seconds_per_step"] * END / steps[scheme])
        own, *others = (statistics.median(times) for times in seconds.values())
        row(f"{target:.0e}", f"`{best}`", f"{own:.2f}", *(f"{other / own:.1f}" for other in others))


if __name__ == "__main__":
    main()
