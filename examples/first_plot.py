"""Solves the Kuramoto–Sivashinsky equation from a NumPy array, and draws it against time."""

import matplotlib.pyplot as plt
import numpy as np

import duhamel

x = np.linspace(0, 32 * np.pi, 256, endpoint=False)
case = duhamel.Case(
    "dt(u) = -lap(u) - lap(lap(u)) - u*dx(u)",
    size=256,
    length=32 * np.pi,
    initial={"u": np.cos(x / 16) * (1 + np.sin(x / 16))},
    step=0.1,
    end=150,
    every=0.5,
)
run = duhamel.solve(case)
run.u.plot()
plt.savefig("first_plot.png")
