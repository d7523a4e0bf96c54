"""Paths, missions and formulas that several test files use."""

import re
import textwrap
from pathlib import Path

import numpy as np
import pytest

from stl_mpc_ros.mission.assessment import assess
from stl_mpc_ros.mpc.lp.solvers import solves_mixed_integer
from stl_mpc_ros.stl.formula import Predicate

ROOT = Path(__file__).resolve().parents[1]
CONFIG = ROOT / "config"
DATA = ROOT / "test" / "data"
CASE_STUDY = CONFIG / "case_study.yaml"

# The missions in config/ that are for one robot, and take minutes and not a whole day.
EXAMPLES = [
    e for e in sorted(CONFIG.glob("*.yaml")) if not e.name.startswith(("hospital", "warehouse"))
]
_IN_TURN = "G[15,30] C & G[45,60] A"  # so neither side of an or serves throughout
# The paper's seven classes of formulas, in the room of `mission_contents`.
PAPER_CLASSES = {
    "until": "G (room U[0,12] A)",
    "eventually": "G F[1,12] A",
    "always": "G G[10,12] A",
    "conjunction": "G (F[0,25] A & F[0,25] C & G[0,2] room)",
    "disjunction": f"G (F[0,13] A | F[0,13] C) & {_IN_TURN}",
    "mixed": f"G ((F[0,13] A | room U[0,13] C) & G[0,2] room) & {_IN_TURN}",
    "one_time": "F[5,25] A & room U[5,25] C",
}

needs_milp = pytest.mark.skipif(not solves_mixed_integer(), reason="needs highspy or SciPy 1.9")


def blocks(text):
    """Each fenced block's language, its options, and its text. `file=NAME` saves a block,
    `after=NAME` puts that file's text before it, and `status=N` is the exit status to expect."""
    for _, language, options, body in re.findall(
        r"^( *)```(\w+)(.*?)\n(.*?)^\1```", text, re.MULTILINE | re.DOTALL
    ):
        yield language, dict(each.split("=") for each in options.split()), textwrap.dedent(body)


def box(x, y, half=0.5):
    return {"x": [x - half, x + half], "y": [y - half, y + half]}


def mission_contents(formula=None, robot=(), regions=(), **changes):
    """A room of 10 m with the robot at (1, 1), and goals A, B and C in the other corners."""
    places = {"room": box(5, 5, 5), "A": box(8, 1), "B": box(8, 8), "C": box(1, 8)}
    return {
        "version": 1,
        "dt": 0.5,
        "robot": {"start": [1, 1], "max_acceleration": 1.0, "max_speed": 2.0} | dict(robot),
        "regions": places | dict(regions),
        "tasks": {"go": {"event": "start", "formula": formula}},
    } | changes


def judged(mission, run):
    return assess(mission, run.trace, run.activations)


def margins(assessment):
    return {each.obligation.text: each.robustness for each in assessment.of_task().findings}


def along_x(*values):
    states = np.zeros((len(values), 4))
    states[:, 0] = values
    return states


def random_formula(random, depth, order=4, negations=True):
    """In whole seconds. It looks at most four seconds ahead for each level."""
    if depth == 0 or random.random() < 0.1:
        weights = random.integers(-2, 3, order).astype(float)
        weights[0] += not weights.any()
        return Predicate(
            tuple(weights.tolist()), round(random.normal(0.5, 1), 2), bool(random.random() < 0.3)
        )
    left, right = (random_formula(random, depth - 1, order, negations) for _ in range(2))
    start = int(random.integers(0, 3))
    end = start + int(random.integers(0, 3))
    kinds = [left & right, left | right, left.always(start, end), left.eventually(start, end)]
    kinds += [left.until(right, start, end), *([~left, left.implies(right)] * negations)]
    return kinds[random.integers(len(kinds))]
