"""The case study of Lindemann and Dimarogonas, drawn as their two figures are.

It writes paper_clean.png and paper_noisy.png. The witnesses are pinned to the paper's times. The
paths differ from the published ones, since many inputs are optimal and this LP takes the least.
"""

import numpy as np
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle

from stl_mpc_ros import FormulaController, LinearSystem, evaluate, variables

DT, STEPS = 0.5, 50
SNR_DB = 31  # that of the paper's plotted run
CORNERS = {"A1": (0, 8), "A2": (8, 8), "A3": (8, 0)}
WITNESSES = {"A1": 12, "A3": 19, "A2": 24.5}  # s

robot = LinearSystem(
    a=np.kron(np.eye(2), [[1, DT], [0, 1]]),
    b=np.kron(np.eye(2), [[DT**2 / 2], [DT]]),
    input_bounds=(-1, 1),
    dt=DT,
)
x, vx, y, vy = variables()


def square(left, bottom, side):
    return (x >= left) & (x <= left + side) & (y >= bottom) & (y <= bottom + side)


formula = square(0, 0, 10).always(0, 25)
for name, corner in CORNERS.items():
    formula &= square(*corner, 2).eventually(5, 25, at=WITNESSES[name])


def closed_loop(snr_db):
    """Each step displaces a coordinate by noise in proportion to it."""
    controller, random = FormulaController(formula, robot), np.random.default_rng(0)
    states, inputs = [np.array([0.1, 0.0, 0.1, 0.0])], []
    for _ in range(STEPS):
        inputs.append(controller.step(states[-1]).input)
        state = robot.a @ states[-1] + robot.b @ inputs[-1]
        state[::2] *= 1 + random.normal(size=2) * 10 ** (-snr_db / 20)
        states.append(state)
    return np.array(states), np.array(inputs)


def draw(states, inputs, title):
    figure = Figure(figsize=(7, 10), constrained_layout=True)
    axes = figure.subplot_mosaic([["x", "y"], ["u1", "u2"], *[["path", "path"]] * 3])
    times = np.arange(STEPS + 1) * DT
    for name, values in (("x", states[:, 0]), ("y", states[:, 2])):
        axes[name].plot(times, values)
        axes[name].set(ylabel=name, ylim=(0, 10))
    for name, values in zip(("u1", "u2"), inputs.T, strict=True):
        axes[name].stairs(values, times, baseline=None)
        axes[name].set(xlabel="time (s)", ylabel=name, ylim=(-1.1, 1.1))
    path = axes["path"]
    path.plot(states[:, 0], states[:, 2], ".-")
    for name, (left, bottom) in CORNERS.items():
        path.add_patch(Rectangle((left, bottom), 2, 2, fill=False, color="red"))
        path.text(left + 0.1, bottom + 1.65, name, color="red")
    path.set(xlabel="x", ylabel="y", xlim=(0, 10), ylim=(0, 10), aspect="equal")
    figure.suptitle(title)
    return figure


for kind, snr_db in (("clean", np.inf), ("noisy", SNR_DB)):
    states, inputs = closed_loop(snr_db)
    judgement = evaluate(formula, states, DT)
    title = f"{kind}: {judgement.verdict.value}, DASR {judgement.average_robustness:.2f}"
    draw(states, inputs, title).savefig(f"paper_{kind}.png")
    print(title)
