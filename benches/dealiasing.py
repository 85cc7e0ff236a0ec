#!/usr/bin/env python3
"""The time to a given error under other ways to dealias: a sphere of modes, phase shifts, and none.

A phase shift is typed into the equation with `multiplier` and `lowpass`. It takes the mean of N on the grid and on
one that is half a cell away. That removes every alias within a sphere of 2√2/3 of the highest mode (Patterson and Orszag, 1971).
"""

import math
from collections.abc import Callable
from functools import partial

from accuracy import COUNTS, FLOWS, TARGETS, Flow, by_duhamel, cheapest, least_size, reference_of
from runner import header, ratio, row

# By flow: the field, its viscosity, and N of a field that is named {0}.
TERMS = {
    "ns2d": ("omega", "1e-3", "dx(dy(dy(invlap({0}))^2 - dx(invlap({0}))^2)) + dx(dx(invlap({0}))*dy(invlap({0})), 2) - dy(dx(invlap({0}))*dy(invlap({0})), 2)"),
    "ns3d": ("u", "1/1600", "-[div({0}x*{0}), div({0}y*{0}), div({0}z*{0})]"),
}
SCHEMES = ("etdrk4", "if-verner7")
PADDED = ("box", "sphere")


def system(flow: Flow, way: str, size: int) -> str:
    name, nu, terms = TERMS[flow.case]
    shift = f"i*pi/{size}*({' + '.join(['kx', 'ky', 'kz'][: 2 if name == 'omega' else 3])})"
    plain = terms.format(name)
    shifted = f"multiplier(exp(-{shift}), {terms.format('w')})"
    rate = f"lowpass(({plain} + {shifted})/2, {size * math.sqrt(2) / 3})" if way == "phase shifts" else plain
    return f"w = multiplier(exp({shift}), {name})\ndt({name}) = {nu}*lap({name}) + {rate}"


def settings(flow: Flow, way: str, size: int) -> tuple[str, ...]:
    rule = "domain.truncation=" + way if way in PADDED else "domain.dealias=none"
    kinds = "" if flow.case == "ns2d" else ", vector = ['u'], solenoidal = ['u']"
    return "parameters={}", f'equation={{ system = """{system(flow, way, size)}"""{kinds} }}', rule


def main() -> None:
    header("Flow", "Error", "Dealiasing", "Scheme, size and steps", "Over the box")
    for flow in FLOWS:
        reference = reference_of(flow)
        for target, precision in TARGETS.items():
            runs: dict[str, tuple[str, Callable[[], float]]] = {}
            for way in (*PADDED, "phase shifts", "none"):
                found, least = [], least_size(reference, target, 1 / 3 if way in PADDED else 1 / 2)
                for scheme in SCHEMES:
                    solve = partial(by_duhamel, flow, scheme, precision, changes=partial(settings, flow, way))
                    size, count = cheapest(solve, reference, target, least, COUNTS[0])
                    found.append((f"`{scheme}`, {size}, {count}", solve(size, count).steps))
                runs[way] = min(found, key=lambda candidate: min(candidate[1]() for _ in range(3)))
            rounds = [[run() for _, run in runs.values()] for _ in range(5)]
            for index, (way, (choice, _)) in enumerate(runs.items()):
                row(flow.case, f"{target:.0e}", way, choice, ratio([times[index] for times in rounds], [times[0] for times in rounds]))


if __name__ == "__main__":
    main()
