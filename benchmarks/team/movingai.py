"""MovingAI's maps and scenarios, with the real controllers on double integrators."""

import csv
import time
from dataclasses import replace

import numpy as np

from benchmarks.cases.grids import free_cells, middle, team_on, warehouse
from benchmarks.common import header, row, scaled
from stl_mpc_ros import Controller
from stl_mpc_ros.arrays import POSITION, as_complex
from stl_mpc_ros.mission.team import member_views
from stl_mpc_ros.sim import closed_loop
from stl_mpc_ros.sim.team.run import simulate_team
from stl_mpc_ros.sim.team.verdict import assess_team

GOAL = 0.3  # m, its radius
PATIENCE = 15.0  # s of the wall clock, for a single robot's run
TEAM, CROWD = 20, 100  # the crowd runs in warehouses only


def scenarios(folder):
    """Each with its map's name, its own, the map's rows, and each robot's start and goal."""
    if folder is None:
        rows = warehouse()
        cells = np.random.default_rng(1).choice(free_cells(rows), (CROWD, 2), replace=False)
        yield "warehouse", "generated", rows, cells.tolist()
    for path in sorted(folder.glob("*.scen"), reverse=True) if folder else ():
        lines = [line.split() for line in path.read_text().splitlines()[1:]]
        name, rows = (
            lines[0][1].removesuffix(".map"),
            (folder / lines[0][1]).read_text().split()[7:],
        )
        cells = np.array([line[4:8] for line in lines], dtype=int).reshape(-1, 2, 2)
        trips = [[middle(rows, *cell) for cell in each] for each in cells.tolist()]
        yield name, path.stem.removeprefix(f"{name}-"), rows, trips


def published(folder):
    """LaCAM's sum of costs over its lower bound, by map, scenario and number of robots."""
    path = folder and folder / "lacam3_measured.csv"
    lines = csv.DictReader(path.read_text().splitlines()) if path and path.exists() else ()
    return {
        (e["map"], e["scenario"], int(e["agents"])): int(e["sum_of_costs"]) / int(e["lower_bound"])
        for e in lines
    }


def team_for(rows, trips):
    """Each robot's goal is its home too, so it stays there."""
    names = [f"r{number}" for number in range(len(trips))]
    goals = {n: [goal.real, goal.imag] for n, (_, goal) in zip(names, trips, strict=True)}
    return team_on(
        rows,
        {
            n: {"start": start, "home": f"{n}_goal"}
            for n, (start, _) in zip(names, trips, strict=True)
        },
        regions={f"{n}_goal": {"center": goal, "radius": GOAL} for n, goal in goals.items()},
        tasks={f"go_{n}": {"robot": n, "formula": f"F {n}_goal"} for n in names},
    )


def travel_time(trace, goal):
    """From which it is in its goal for good, as LaCAM counts it; infinite if it ends outside."""
    is_out = np.abs(as_complex(trace.states[:, POSITION]) - goal) > GOAL
    return np.inf if is_out[-1] else (np.flatnonzero(is_out).max(initial=-1) + 1) * trace.dt


def free_time(rows, trip, view):
    """As a single robot, with no coordinator; or as a team of one, where that fails."""
    alone = replace(view, robot_name="", tasks=tuple(replace(e, event=None) for e in view.tasks))
    run = closed_loop.simulate(alone, deadline=time.monotonic() + PATIENCE)
    if (seconds := travel_time(run.trace, trip[1])) < np.inf:
        return seconds, False
    return travel_time(simulate_team(team_for(rows, [trip])).runs["r0"].trace, trip[1]), True


def main(options):
    lacam = published(options.movingai)
    header(
        *("Map", "Scenario", "Robots", "At their goals", "Verdict", "Sum of times over free times"),
        *("LaCAM on the grid", "Longest", "Least gap", "Processor time", "Single robots stuck"),
    )
    for name, scenario, rows, trips in scenarios(options.movingai):
        free = []
        for count in (TEAM, CROWD)[: 1 + name.startswith("warehouse")]:
            chosen = trips[: max(scaled(count, options), 2)]
            team, goals = team_for(rows, chosen), [goal for _, goal in chosen]
            views, began = member_views(team), time.process_time()
            run = simulate_team(team)
            seconds, judged = time.process_time() - began, assess_team(team, views, run, None, None)
            times = [travel_time(e.trace, g) for e, g in zip(run.runs.values(), goals, strict=True)]
            kept = Controller(replace(views["r0"], robot_name=""))  # so that its lattice is shared
            left = list(zip(chosen, views.values(), strict=True))[len(free) :]
            free += (free_time(rows, *each) for each in left)
            del kept
            own, failures = np.sum(free, axis=0)
            ratio = lacam.get((name, scenario, len(chosen)))
            row(
                *(name, scenario, len(chosen), np.isfinite(times).sum(), judged.verdict.value),
                f"{sum(times) / own:.3f}",
                f"{ratio:.3f}" if ratio else "",
                f"{max(times):.0f} s",
                f"{judged.separation.distance:.2f} m",
                f"{seconds:.0f} s",
                int(failures),
            )
