"""Drawn missions whose tasks start, wait for and suspend each other."""

import numpy as np
from support import box, mission_contents

PLACES = {"A": box(3, 1), "B": box(3, 3), "C": box(1, 3)}
FORMULAS = [
    "F {a}",
    "F[0,{long}] {a}",
    "F[0,{short}] {a}",
    "F {a} & G[0,{long}] room",
    "F[0,{long}] G[0,2] {a}",
    "F[0,{long}] ({a} & s)",
    "sequence[0,{long}]({a}, {b})",
    "G[0,{short}] room",
    "room U[0,{long}] {a}",
]


def drawn(seed):
    """A mission's contents, its events and its signal's changes."""
    random, tasks = np.random.default_rng(seed), {}
    for index in range(3):
        a, b = random.permutation(list(PLACES))[:2]
        sizes = {"short": random.integers(1, 5), "long": random.integers(6, 14)}
        task = {"formula": str(random.choice(FORMULAS)).format(a=a, b=b, **sizes)}
        starts = [{}, {"event": "call"}, {"when": "s"}, *({"after": name} for name in tasks)]
        task |= (start := starts[random.integers(len(starts))])
        task |= {"queue": bool(start) and random.random() < 0.4, "priority": index}
        task |= {"finish_late": random.random() < 0.3}
        if tasks and random.random() < 0.3:
            task["suspends"] = str(random.choice(list(tasks)))
        tasks[f"task{index}"] = task
    has_event = any("event" in task for task in tasks.values())
    events = [("call", at) for at in random.integers(0, 20, 2 * has_event).tolist()]
    times = np.sort(random.choice(40, 4, replace=False)) / 2
    changes = [("s", index % 2 == 0, at) for index, at in enumerate(times.tolist())]
    contents = mission_contents(regions=PLACES, tasks=tasks, signals={"s": {}}, prefer="time")
    return contents, events, changes
