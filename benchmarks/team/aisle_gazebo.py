"""Four robots with lasers go through a one-lane aisle and back, with the real nodes and Gazebo."""

import json
import math
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import yaml

from benchmarks.cases.aisle import aisle
from benchmarks.common import ROOT, header, row, seeds_from

ROBOTS, FIRST_SEED, RUNS = "abcd", 0, 4
LAST_CALL = 8.0  # s
THERE, BACK = 60, 120  # s from a call


def drawn(seed):
    """The mission's contents, and when each robot is called. Two start at each end."""
    random, contents = np.random.default_rng(seed), aisle(ROBOTS)
    contents["tasks"] = {}
    for index, name in enumerate(ROBOTS):
        near, far = ("east", "west") if index % 2 else ("west", "east")
        first, second = (f"{room}{random.integers(2)}" for room in (far, near))
        formula = f"sequence[0,{BACK}]({first}, {second}) & F[0,{THERE}] {first}"
        contents["tasks"][f"trip_{name}"] = {"robot": name, "event": name, "formula": formula}
    return contents, {name: round(2 * random.uniform(0, LAST_CALL)) / 2 for name in ROBOTS}


def attempt(seed, folder):
    """The demo's summary. It leaves its picture in the folder."""
    contents, calls = drawn(seed)
    mission = folder / f"aisle{seed}.yaml"
    mission.write_text(yaml.safe_dump(contents))
    command = [sys.executable, "-m", "stl_mpc_ros", "demo", mission, "--simulator", "gazebo"]
    command += ["--lockstep", "--json", "--seed", str(seed), "--plot", mission.with_suffix(".png")]
    command += [word for name, time in calls.items() for word in ("--event", f"{name}@{time}")]
    done = subprocess.run(command, cwd=ROOT, capture_output=True, text=True)
    assert done.stdout, done.stderr
    return json.loads(done.stdout), calls


def main(options):
    header(
        *("Seed", "Tasks met", "Contacts", "Least gap: robots, walls"),
        *(f"Last there, of {THERE} s", f"Last back, of {BACK} s", "Waited in all"),
    )
    with tempfile.TemporaryDirectory() as folder:
        for seed in seeds_from(FIRST_SEED, RUNS, options):
            summary, calls = attempt(seed, Path(folder))
            tasks = summary["tasks"].values()
            met = sum(each["verdict"] == "satisfied" for each in tasks)
            gaps = f"{summary['separation']:.2f} m, {summary['clearance']:.2f} m"
            times = {name: [] for name in ROBOTS}
            for visit in summary["visits"]:
                times[visit["robot"]].append(visit["time"] - calls[visit["robot"]])
            there, back = (
                max(each[leg] if len(each) > 1 else math.inf for each in times.values())
                for leg in (0, -1)
            )
            waited = (w for each in summary["robots"].values() for w in each["waited_for"])
            row(
                *(
                    seed,
                    f"{met} of {len(ROBOTS)}",
                    sum(map(len, summary["contacts"].values())),
                    gaps,
                ),
                *(f"{there:.0f} s", f"{back:.0f} s"),
                f"{sum(each['until'] - each['from'] for each in waited):.0f} s",
            )
