"""Makes training and test sets of Burgers flows. They differ by `seed`, so they share no member."""

import numpy as np

import duhamel

case = duhamel.Case(
    preset="burgers",
    size=256,
    parameters={"nu": 0.1},
    initial={"u": {"random": {"peak": 2, "rms": 0.5}}},
    precision="f32",
    step=0.005,
    end=1,
    every=0.1,
    output={"size": 128},  # solved on 256 points, and kept on 128
)

for name, seed, members in [("train", 1, 200), ("test", 2, 50)]:
    run = duhamel.solve(case.replace(seed=seed, ensemble={"members": members}), output=f"{name}.h5", overwrite=True)
    u = run.u.transpose("member", "t", "x").values
    inputs, targets = u[:, :-1], u[:, 1:]
    print(f"{name}: pairs of shape {inputs.shape}, with an rms change of {np.std(targets - inputs):.3f}")
