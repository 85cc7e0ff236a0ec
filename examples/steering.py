"""Steers a simulation from a loop: a feedback law sets the growth rate that holds a pattern at a chosen energy."""

import matplotlib.pyplot as plt

import duhamel

TARGET = 0.1

case = duhamel.Case(
    "dt(u) = r*u - (u + 2*lap(u) + lap(lap(u))) - u^3",
    size=[64, 64],
    length="8*pi",
    parameters={"r": 0.0},
    initial={"u": {"random": {"peak": 1, "rms": 0.1}}},
    diagnostics={"energy": "mean(u^2)"},
    step=0.1,
    end=200,
)
sim = duhamel.Simulation(case)

times, energies, integral = range(1, 201), [], 0.0
for t in times:
    if t == 100:
        sim["u"] = sim["u"] / 2  # a disturbance to recover from
    sim.advance_to(t)
    energies.append(sim.diagnostics()["energy"])
    integral += TARGET - energies[-1]
    sim.set_parameters(r=2 * (TARGET - energies[-1]) + 0.2 * integral)

print(f"the energy is {energies[-1]:.4f}, for a target of {TARGET}")
plt.plot(times, energies)
plt.xlabel("t")
plt.ylabel("energy")
plt.savefig("steering.png")
