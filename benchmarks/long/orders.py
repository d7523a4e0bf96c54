"""A shift with orders that come at random, a patrol and a battery; and long sequences."""

import json
import math
import multiprocessing
import time
from dataclasses import dataclass
from types import SimpleNamespace

import numpy as np

from benchmarks.cases.drawn_runs import DT, map_floor
from benchmarks.common import CONFIG, header, loaded, row, scaled
from benchmarks.long.shift import ROBOT, SHIFT, spread
from stl_mpc_ros import plan
from stl_mpc_ros.control.navigation.braking import braking_path
from stl_mpc_ros.mission.parsing.orders import read_order
from stl_mpc_ros.robot.driving.drives import DriveSettings
from stl_mpc_ros.robot.solver.service import Service
from stl_mpc_ros.robot.stack import StackSettings
from stl_mpc_ros.scheduling.goals.agenda import Assignment
from stl_mpc_ros.scheduling.scheduler import Request
from stl_mpc_ros.sim.base import BaseSettings, base_for
from stl_mpc_ros.sim.simulated_robot import SimulatedRobot

ORDERS, URGENT_SHARE = 200, 0.1
DEADLINES = (45, 480)  # s
HANDLING = 10  # s at each end of an order
RANGE, CHARGING = 4000, 600  # m on a full battery, and s to fill it
LONG_SEARCH = 30  # s
PERIOD = 0.05  # s between two commands


@dataclass
class Order:
    name: str
    time: float
    text: str
    priority: int
    deadline: float
    answer: object = None
    answered_in: float = math.nan  # s
    result: object = None
    took: float = math.nan  # s
    is_preempted: bool = False  # a task of a higher priority started while it ran
    is_overtaken: bool = False  # a later order's admission said that it delays this one
    fits: object = None  # the long search, if it was refused


def places(floor, random, count):
    roomy = floor.nodes[floor.gaps(floor.point(floor.nodes)) > 0.4]
    return floor.point(random.choice(roomy, count)).round(2).tolist()


def shift_mission(floor):
    dock, *posts = floor.point(np.array(spread(floor, 4))).round(2).tolist()
    regions = {f"post{at}": {"center": point, "radius": 0.4} for at, point in enumerate(posts)}
    patrol = " & ".join(f"G F[0,{20 + 10 * at}min] {name}" for at, name in enumerate(regions))
    charge = {"when": "battery < 0.2", "priority": 2, "suspends": ["patrol"]}
    return floor.keys | {
        "dt": DT,
        "robot": ROBOT | {"radius": floor.radius, "start": dock},
        "regions": regions | {"dock": {"center": dock, "radius": 0.15, "heading": 1.57}},
        "signals": {"battery": {"initial": 1.0}},
        "tasks": {
            "patrol": {"formula": patrol},
            "charge": charge | {"formula": f"F[0,15min] G[0,{CHARGING}] dock"},
        },
    }


def random_orders(floor, count, seconds, seed):
    random, orders = np.random.default_rng(seed), []
    for number, at in enumerate(np.sort(random.uniform(5, seconds, count))):
        pick, drop = places(floor, random, 2)
        deadline, priority = int(random.integers(*DEADLINES)), int(random.random() < URGENT_SHARE)
        formula = f"sequence[0,{deadline}](G[0,{HANDLING}] pick, G[0,{HANDLING}] drop)"
        contents = {
            "regions": {"pick": {"center": pick}, "drop": {"center": drop}},
            "tasks": {f"order{number}": {"formula": formula, "priority": priority}},
        }
        orders.append(Order(f"order{number}", at, json.dumps(contents), priority, deadline))
    return orders


def long_search(service, task, seconds, found):
    """In a copy of the process: order searches from nothing, with no slack in hand."""
    controller, deadline = service._controller, time.monotonic() + seconds
    replanner, running = controller._replanner, controller._task_manager.assignments()
    navigation, now = replanner.navigation, controller._history.now
    state, scheduler = replanner.state, navigation._scheduler

    def missed(assignments, seed):
        agenda = navigation._agenda_builder.agenda(assignments, grazes=True)
        request = Request(agenda, state, braking_path(navigation._base, state, None), 4e5, deadline)
        schedule = scheduler.schedule(request, np.random.default_rng(seed))
        return {m.owner.label for m in schedule.misses if m.owner.priority >= task.priority}

    new = Assignment(task.name, task.specification, now + 1, task.priority)
    if missed([new], 0):  # even with nothing else to do
        return
    anyway, seed = missed(running, 0), 0
    while time.monotonic() < deadline and not found.value:
        found.value, seed = missed([*running, new], seed) <= anyway, seed + 1


def work_a_shift(contents, orders, seconds, search_seconds):
    """With the real-time code that the node runs, on a differential base with lag."""
    mission, service = loaded(contents | {"frame": "odom"}), Service()
    base = base_for(mission, BaseSettings("differential", max_angular_speed=1.5, lag=0.1), 0.0)
    by_name, waiting = {each.name: each for each in orders}, orders[::-1]
    log = SimpleNamespace(steps=[], results=[], active=(), gap=math.inf)
    processes = multiprocessing.get_context("fork")

    def on_reply(reply, sample_time):
        assert not reply.error, reply.error
        for answer in reply.admissions:
            by_name[answer.task].answer = answer
            for name in answer.delays:
                by_name[name].is_overtaken = True
        for result, _ in reply.results:
            log.results.append(result)
            if order := by_name.get(result.task):
                order.result, order.took = result, sample_time - order.time
        if reply.command is not None:
            log.steps.append(reply.solve_seconds)
            for name in set(reply.command.active).difference(log.active):
                priority = by_name[name].priority if name in by_name else 2
                for other in filter(None, map(by_name.get, log.active)):
                    other.is_preempted |= other.priority < priority
            log.active = reply.command.active

    settings = StackSettings(PERIOD, DriveSettings("differential"))
    robot = SimulatedRobot(mission, base, settings, on_reply, service.submit)
    pilot = robot.stack.pilot
    battery, dock = 1.0, complex(*contents["robot"]["start"])
    for tick in range(round((seconds + max(DEADLINES) + HANDLING) / PERIOD)):
        now, began = tick * PERIOD, time.perf_counter()
        base.advance_to(now)
        is_docked = "charge" in log.active and abs(base.truth.pose.position - dock) < 0.15
        battery += PERIOD * (0.8 * is_docked / CHARGING - abs(base.truth.velocity) / RANGE)
        if tick % 20 == 0:
            pilot.signals.set("battery", battery, now)
        order = waiting.pop() if waiting and waiting[-1].time <= now else None
        if order is not None:
            tasks = read_order(order.text, pilot.mission, pilot.added)
            robot.stack.offer(tasks, now)
        robot.sense()
        robot.tick(now)
        if order is None:
            continue
        order.answered_in = time.perf_counter() - began
        if not order.answer.accepted:
            found = processes.Value("b", False)
            arguments = service, tasks[0], search_seconds, found
            search = processes.Process(target=long_search, args=arguments)
            search.start()
            search.join()
            order.fits = bool(found.value)
    pilot.cancel()
    pilot.exchange()
    return log


def share(flags):
    flags = list(flags)
    return f"{sum(flags)} of {len(flags)}" + (f" ({np.mean(flags):.1%})" if flags else "")


def is_well_estimated(order):
    return abs(order.took - order.answer.finish_in) <= max(0.1 * order.answer.finish_in, 2.0)


def tell(orders, log):
    accepted = [each for each in orders if each.answer.accepted]
    met = [each for each in accepted if each.result.verdict == "satisfied"]
    answers = np.array([each.answered_in for each in orders])
    header("Figure", "Value")
    row("Accepted", share(each.answer.accepted for each in orders))
    row("Of those, met", share(each in met for each in accepted))
    row("Estimate within 10% or 2 s", share(map(is_well_estimated, accepted)))
    rest = [each for each in accepted if not each.is_preempted]
    row("Without those that a higher priority pre-empted", share(map(is_well_estimated, rest)))
    rest = [each for each in rest if not each.is_overtaken]
    row("And without those that a later order overtook", share(map(is_well_estimated, rest)))
    row(
        "Answer: median, longest",
        f"{np.median(answers) * 1e3:.0f} ms, {answers.max() * 1e3:.0f} ms",
    )
    row("Refusals that a long search fits in", share(o.fits for o in orders if o.fits is not None))
    for task in ("patrol", "charge"):
        verdicts = [each.verdict != "violated" for each in log.results if each.task == task]
        row(f"Results of '{task}' that are not violated", share(verdicts))
    row("Least gap", f"{min(each.clearance for each in log.results):.2f} m")
    row(
        "Step: median, longest",
        f"{np.median(log.steps) * 1e3:.1f} ms, {max(log.steps) * 1e3:.0f} ms",
    )


def planned_sequence(floor, count):
    """Each stop is near the one before, so that the path grows with the count."""
    random = np.random.default_rng(1)
    points = np.array(places(floor, random, 2000))
    stops = [points[0]]
    while len(stops) <= count:
        near = points[np.abs(np.hypot(*(points - stops[-1]).T) - 4) < 2]
        stops.append(near[random.integers(len(near))])
    regions = {f"s{at}": {"center": point.tolist()} for at, point in enumerate(stops[1:])}
    formula = f"sequence[0,{20 * count}]({', '.join(regions)})"
    robot = ROBOT | {"radius": floor.radius, "start": stops[0].tolist()}
    tasks = {"round": {"formula": formula}}
    mission = loaded(floor.keys | {"dt": DT, "robot": robot, "regions": regions, "tasks": tasks})
    result = plan(mission, time_limit=120)
    return result.verdict.value, result.seconds


def main(options):
    found = sorted(options.maps.rglob("warehouse.yaml")) if options.maps else []
    path, radius = (found[0], 0.4) if found else (CONFIG / "maps" / "office.yaml", 0.18)
    floor, seconds = map_floor(path, radius), scaled(SHIFT, options)
    print(f"On the {path.stem} map, for {seconds / 3600:.1f} h:\n")
    orders = random_orders(floor, scaled(ORDERS, options), seconds, seed=100)
    tell(orders, work_a_shift(shift_mission(floor), orders, seconds, LONG_SEARCH * options.scale))

    print()
    header("Stops in a sequence", "Verdict", "Plan", "Growth")
    counts = max(scaled(20, options), 2), max(scaled(200, options), 20)
    results = [planned_sequence(floor, count) for count in counts]
    for count, (verdict, took) in zip(counts, results, strict=True):
        row(count, verdict, f"{took:.2f} s", f"{took / results[0][1]:.1f}")
