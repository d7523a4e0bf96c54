"""STLPlanning's cases as team missions. Each plan is checked here, on the cases' own terms."""

import itertools
import time

import numpy as np
import yaml

from benchmarks.common import header, loaded, row, seeds_from
from stl_mpc_ros import plan
from stl_mpc_ros.arrays import POSITION, VELOCITY

# A period in s, and an acceleration limit in m/s^2, which the cases lack. The first is chosen.
LIMITS = (0.1, 30.0), (0.05, 60.0), (0.1, 15.0), (0.2, 15.0), (0.1, 10.0)
RESPONSE = 10  # s, within which a rover must reach a charger or a transmitter
SUBSTEPS = 20  # of a period, at which a plan is checked
TERMS = {
    "agent_size": 0.22,
    "centre_to_forbidden_box": 0.43,
    "depth_inside_goal": 0.11,
    "centre_to_centre_L1": 0.58,
}


def square(x, y, side):
    return [x - side / 2, x + side / 2, y - side / 2, y + side / 2]


def room(width, height):
    sides = [[x - 0.05, x + 0.05, 0, height] for x in (0, width)]
    return sides + [[0, width, y - 0.05, y + 0.05] for y in (0, height)]


def door_case(random, is_one_way):
    """Four agents change sides through one door. One way, each shuns the others' goals."""
    door, columns = random.uniform(3.5, 6.5), np.array([2, 4, 6, 8]) + random.uniform(-0.5, 0.5)
    starts = [(x, 0.6) for x in columns.tolist()]
    if not is_one_way:
        starts = [(x, y) for x in columns[[0, 3]].tolist() for y in (0.6, 3.8)]
    goals = [square(x, 4.4 - y, 1) for x, y in starts]
    return TERMS | {
        "starts": starts,
        "walls": [*room(10, 4.4), [0, door - 0.55, 2.15, 2.25], [door + 0.55, 10, 2.15, 2.25]],
        "goals": [goals[each] for each in random.permutation(4)] if is_one_way else goals,
        "each_agent": "!goals of the others" if is_one_way else "",
        "tmax": 6 if is_one_way else 7,
        "vmax_L1": 3,
    }


def rover_case(random):
    corners = np.array([[2, 2], [2, 9], [10, 2], [10, 9]]) + random.uniform(-0.5, 0.5, (4, 2))
    return TERMS | {
        "starts": [(5.4, 6.3), (5.4, 4.7)],
        "walls": [*room(12, 11), [5.95, 6.05, 2.5, 8.5]],
        "sites": [square(x, y, 1.4) for x, y in corners.tolist()],
        "transmitters": [square(x, random.uniform(5, 6), 1.4) for x in (1.5, 10.5)],
        "chargers": [[4, 6, 4, 7], [6, 8, 4, 7]],
        "tmax": 8,
        "vmax_L1": 5,
    }


def cases(options):
    if options.stlplanning:
        yield from yaml.safe_load(options.stlplanning.read_text())["cases"].items()
        return
    for seed in seeds_from(0, 3, options):
        random = np.random.default_rng(seed)
        yield f"one way {seed}", door_case(random, is_one_way=True)
        yield f"both ways {seed}", door_case(random, is_one_way=False)
        yield f"rovers {seed}", rover_case(random)


def shuns_goals(case):
    return "!goals of the others" in case.get("each_agent", "")


def mission_of(case, dt, acceleration):
    """The case's distances go into the sizes of the regions, and its L1 limit into a rule."""
    radius, speed, tmax = case["agent_size"], case["vmax_L1"], case["tmax"]
    distance, depth = case["centre_to_forbidden_box"], case["depth_inside_goal"]
    regions = {}

    def named(kind, boxes, growth):
        for number, (left, right, low, high) in enumerate(boxes):
            x, y = [left - growth, right + growth], [low - growth, high + growth]
            regions[f"{kind}{number}"] = {"x": x, "y": y}
        return [f"{kind}{number}" for number in range(len(boxes))]

    obstacles = named("wall", case["walls"], distance - radius)
    robots = {f"r{number}": {"start": list(each)} for number, each in enumerate(case["starts"])}
    tasks = {"limit": {"formula": f"G (abs(vx + vy) <= {speed} & abs(vx - vy) <= {speed})"}}
    if "goals" in case:
        goals = named("goal", case["goals"], -depth)
        zones = named("near_goal", case["goals"], distance) if shuns_goals(case) else []
        for number, (name, goal) in enumerate(zip(robots, goals, strict=True)):
            others = " | ".join(zones[:number] + zones[number + 1 :])
            formula = f"F[0,{tmax}] {goal}" + f" & G[0,{tmax}] !({others})" * bool(others)
            robots[name]["home"], tasks[f"go_{name}"] = goal, {"robot": name, "formula": formula}
    else:
        charger = " | ".join(named("charger", case["chargers"], -depth))
        transmitter = " | ".join(named("transmitter", case["transmitters"], -depth))
        near_site = " | ".join(named("near_site", case["sites"], distance))
        visits = (f"F[0,{tmax}] {each}" for each in named("site", case["sites"], -depth))
        charge = f"G[0,{tmax}] ({charger} | F[0,{RESPONSE}] ({charger}))"
        send = f"G[0,{tmax}] (({near_site}) -> F[0,{RESPONSE}] ({transmitter}))"
        tasks["charge"] = {"robot": "all", "formula": charge}
        tasks["send"] = {"robot": "all", "formula": send}
        tasks["survey"] = {"robot": "team", "formula": " & ".join(visits)}
    return {
        "dt": dt,
        "robot": {"max_speed": speed, "max_acceleration": acceleration, "radius": radius},
        "robots": robots,
        "regions": regions,
        "obstacles": obstacles,
        "clearance": 0.01,  # the walls have grown by all that is asked for
        "tasks": tasks,
    }


def positions_until(states, dt, tmax):
    """As (robot, time, axis), also between the samples, where the acceleration is constant."""
    seconds = np.arange(round(tmax / dt) * SUBSTEPS + 1) * dt / SUBSTEPS
    steps = np.minimum(np.arange(len(seconds)) // SUBSTEPS, states.shape[1] - 2)
    since = np.minimum(seconds - steps * dt, dt)[:, None]
    now, then = states[:, steps], states[:, steps + 1]
    velocities = now[..., VELOCITY] + (then - now)[..., VELOCITY] * since / dt / 2
    return now[..., POSITION] + velocities * since


def outside(points, boxes):
    """How far beyond each box's nearest side, as (..., box, axis); negative within."""
    sides = np.reshape(boxes, (-1, 2, 2))
    return np.maximum(sides[..., 0] - points[..., None, :], points[..., None, :] - sides[..., 1])


def distance_to(points, boxes):
    return np.linalg.norm(outside(points, boxes).clip(0), axis=-1).min(axis=-1)


def is_in(points, boxes, depth):
    return outside(points, boxes).max(axis=-1) <= 1e-9 - depth


def first(holds, start=0):
    return start + holds[start:].argmax() if holds[start:].any() else np.inf


def last_step(case, points):
    """By which all that the formulas ask for has happened; infinite if it has not."""
    depth = case["depth_inside_goal"]
    if "goals" in case:
        in_goals = is_in(points, case["goals"], depth)
        return max(first(in_goals[robot, :, robot]) for robot in range(len(points)))
    ends = [first(each) for each in is_in(points, case["sites"], depth).any(axis=0).T]
    for path in points:
        is_near = distance_to(path, case["sites"]) < case["centre_to_forbidden_box"]
        sends, charges = (is_in(path, case[e], depth).any(1) for e in ("transmitters", "chargers"))
        ends += [first(sends, each) for each in np.flatnonzero(is_near)[-1:]]
        ends += [first(charges, each) for each in np.flatnonzero(~charges)[-1:]]
    return max(ends)


def measured(case, states, dt):
    """The time at which it is done, the top L1 speed, the least distance from a forbidden box, and
    the least L1 distance between two agents. Nothing after `tmax` counts."""
    points = positions_until(states, dt, case["tmax"])
    distances = [distance_to(points, case["walls"]).min()]
    for robot, path in enumerate(points) if shuns_goals(case) else ():
        distances.append(distance_to(path, np.delete(case["goals"], robot, axis=0)).min())
    apart = min(np.abs(a - b).sum(axis=-1).min() for a, b in itertools.combinations(points, 2))
    speed = np.abs(states[..., VELOCITY]).sum(axis=-1).max()
    return last_step(case, points) * dt / SUBSTEPS, speed, min(distances), apart


def is_met(case, done, speed, distance, apart):
    is_clear = distance >= case["centre_to_forbidden_box"] and apart >= case["centre_to_centre_L1"]
    return is_clear and done <= case["tmax"] and speed <= case["vmax_L1"] + 1e-9


def main(options):
    header(
        *("Case", "dt", "Acceleration", "Verdict", "Their terms", "Done at", "Top L1 speed"),
        *("From forbidden boxes", "Apart, L1", "Processor time"),
    )
    limits = LIMITS if options.stlplanning and options.scale >= 1 else LIMITS[:1]
    for (dt, acceleration), (name, case) in itertools.product(limits, cases(options)):
        team, began = loaded(mission_of(case, dt, acceleration)), time.process_time()
        result, seconds = plan(team), time.process_time() - began
        done, speed, distance, apart = figures = measured(case, result.states, dt)
        row(
            *(name, dt, f"{acceleration:g}", result.verdict.value),
            "met" if is_met(case, *figures) else "missed",
            f"{done:.2f} of {case['tmax']} s" if done < np.inf else f"over {case['tmax']} s",
            *(f"{speed:.2f} m/s", f"{distance:.3f} m", f"{apart:.2f} m", f"{seconds:.2f} s"),
        )
