"""One coordinator with 10 to 100 robots that have no physics, and that stop at random."""

import json
import multiprocessing
import time
from dataclasses import replace

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from benchmarks.cases.grids import free_cells, team_on, warehouse
from benchmarks.cases.puppets import Puppet
from benchmarks.common import header, row, scaled, seeds_from
from benchmarks.long.memory import resident_megabytes
from stl_mpc_ros.control.messages import Admission, Quote, TaskResult
from stl_mpc_ros.fleet.coordinator import Coordinator
from stl_mpc_ros.mission.dispatch import Dispatcher
from stl_mpc_ros.mission.ledger import Kind
from stl_mpc_ros.mission.team import member_view
from stl_mpc_ros.robot.solver.service import Reply
from stl_mpc_ros.robot.team.link import FleetLink
from stl_mpc_ros.robot.team.link_robot import RobotStatus
from stl_mpc_ros.routing.intent import Intent
from stl_mpc_ros.stl.semantics.monitor import Verdict
from stl_mpc_ros.world.frames import Odometry, Pose

STEP = 0.5  # s
TRIPS, FEWER_TRIPS = 10_000, 4  # of 100 robots in all; and for each robot of another team
TEAMS = (10, 20, 50, 100, 200)
STOPPED_SHARE, STOP_SECONDS = 0.1, 5.0  # on average
ALLOWED = 1.6, 30.0  # an order's deadline: times its time on a free floor, and s more
STUCK = 900.0  # s in which no trip ends


class FreeTimes:
    """What a robot's own scheduler would say: the quickest way on the cells, from rest to rest."""

    def __init__(self, rows):
        self.cells = np.array(free_cells(rows))
        self._numbers = {cell: number for number, cell in enumerate(self.cells.tolist())}
        edges = [
            (number, self._numbers[cell + move])
            for cell, number in self._numbers.items()
            for move in (1, 1j, 1 + 1j, 1 - 1j)
            if all(cell + e in self._numbers for e in (move, move.real, 1j * move.imag))
        ]
        self._graph = sparse.csr_matrix(
            (np.ones(len(edges)), np.transpose(edges)), (len(self.cells),) * 2
        )

    def seconds(self, start, goal, mobility):
        first, last = (int(np.abs(self.cells - each).argmin()) for each in (start, goal))
        metres = csgraph.dijkstra(self._graph, directed=False, indices=first)[last]
        return float(metres / mobility.speed + mobility.speed / mobility.acceleration)


class LinkedPuppet(Puppet):
    """It talks to the coordinator through a robot's real link, and has one order at a time."""

    def __init__(self, name, team, free_times):
        super().__init__(name, team.robots[name].model)
        self.mission, self._free_times = member_view(team, name), free_times
        self._dispatcher, self._task, self._intended = Dispatcher(()), None, (None, 0.0)
        self.link = FleetLink(self, team)

    def status(self, now):
        if self._intended[0] is not self.intent:
            self._intended = self.intent, now
        odometry = Odometry(now, Pose(self.position), 0j, 0.0)
        return RobotStatus(odometry, self.stretch, *self._intended, self._dispatcher.ledger)

    def take_grant(self, grant, now):
        self.take(grant)

    def set_teammates(self, teammates, now):
        """It has no sensors."""

    def set_epoch(self, epoch):
        """Nor any task by the time of day."""

    def quote(self, tasks, now):
        (task,), halt = tasks, self._halt_for(tasks[0])
        admission = Admission(task.name, True, halt.seconds, order=task.order)
        self.link.on_reply(Reply(quotes=[Quote(admission, Intent(self.mobility, (halt,)))]), now)

    def offer(self, tasks, called, is_admitted):
        (task,) = tasks
        self._dispatcher.add(task)
        self._dispatcher.record(Kind.STARTED, task.name)
        self._task = task, called
        self.set_halts([self._halt_for(task)])

    def step(self, now):
        if (halt := self.drive(STEP)) is None:
            return
        (task, called), spare = self._task, halt.due - (now - self._task[1])
        verdict = Verdict.SATISFIED if spare >= 0 else Verdict.VIOLATED
        self._dispatcher.record(Kind.ENDED, task.name, verdict=verdict)
        self._dispatcher.record(Kind.FORGOTTEN, task.name)
        result = TaskResult(task.name, verdict, spare, {task.text: spare}, 0, order=task.order)
        self.link.on_reply(Reply(results=[(result, now - called)]), now)

    def _halt_for(self, task):
        goal = complex(*task.goal_points[0])
        seconds = self._free_times.seconds(self.position, goal, self.mobility)
        due = task.specification.steps * self.mission.dt
        return replace(self.halt_at(task.name, goal, due=due), seconds=seconds)


class Shift:
    """Each robot gets its next order as it ends the last. One that is refused is sent again, with
    a later deadline."""

    def __init__(self, count, trips, seed):
        rows, self._random, self._left = warehouse(), np.random.default_rng(seed), trips
        self._free_times = FreeTimes(rows)
        starts = self._random.choice(self._free_times.cells, count, replace=False).tolist()
        team = team_on(rows, {f"r{at}": {"start": start} for at, start in enumerate(starts)})
        self.robots = {name: LinkedPuppet(name, team, self._free_times) for name in team.robots}
        self._idle, self._orders, self._sent = set(self.robots), {}, 0
        self._is_stopped = np.zeros(count, dtype=bool)
        self.now = self.ended_at = self.busy = self.driven = self.free = 0.0
        self.done = self.on_time = self.refused = 0
        self.answers, self.ticks, self.least_gap = [], [], np.inf
        self.baseline = resident_megabytes()
        self.coordinator = Coordinator(team)

    def step(self):
        coordinator, now = self.coordinator, self.now
        reports = [each.link.report(now) for each in self.robots.values()]
        orders = [self._order(name) for name in sorted(self._idle) if now > 2]
        began = time.process_time()
        for report in reports:
            coordinator.take_report(report, now)
        for text in filter(None, orders):
            coordinator.order(text, now)
        tick = coordinator.tick(now)
        self.ticks.append(time.process_time() - began)
        for name, briefing in tick.briefings.items():
            self.robots[name].link.take(briefing, now)
        self._note(tick)
        self.now += STEP
        self._drive()

    def _order(self, name):
        robot = self.robots[name]
        if name not in self._orders and self._left:
            self._left -= 1
            goal = complex(self._random.choice(self._free_times.cells))
            free = self._free_times.seconds(robot.position, goal, robot.mobility)
            self._orders[name] = goal, free, ALLOWED[0] * free + ALLOWED[1]
        self._idle.discard(name)
        if name not in self._orders:
            return None
        (goal, _, allowed), self._sent = self._orders[name], self._sent + 1
        task = {"robot": name, "formula": f"F[0,{round(allowed)}] p"}
        regions = {"p": {"center": [goal.real, goal.imag]}}
        return json.dumps({"regions": regions, "tasks": {f"o{self._sent}": task}})

    def _note(self, tick):
        self.answers += tick.answer_seconds
        for name, admission in tick.admissions:
            if not admission.accepted:
                goal, free, allowed = self._orders[name]
                self._orders[name] = (
                    goal,
                    free,
                    (admission.earliest_deadline or allowed) + ALLOWED[1],
                )
                self._idle.add(name)
                self.refused += 1
        for name, result, age in tick.results:
            self.driven, self.free = self.driven + age, self.free + self._orders.pop(name)[1]
            self.done, self.ended_at = self.done + 1, self.now
            self.on_time += result.verdict is Verdict.SATISFIED
            self._idle.add(name)

    def _drive(self):
        goes_on = STEP / STOP_SECONDS
        chances = np.where(
            self._is_stopped, 1 - goes_on, goes_on * STOPPED_SHARE / (1 - STOPPED_SHARE)
        )
        self._is_stopped = self._random.random(len(chances)) < chances
        for robot, is_stopped in zip(self.robots.values(), self._is_stopped, strict=True):
            if is_stopped:
                robot.speed = 0.0
            else:
                robot.step(self.now)
        points = np.array([each.position for each in self.robots.values()])
        apart = np.abs(points - points[:, None]) + np.diag([np.inf] * len(points))
        self.least_gap = min(self.least_gap, apart.min() - 2 * robot.radius)


def run(count, trips, seed, marks=1):
    """Prints a row after each of so many equal shares of the trips."""
    shift = Shift(count, trips, seed)
    for mark in range(1, marks + 1):
        while shift.done < trips * mark // marks and shift.now < shift.ended_at + STUCK:
            shift.step()
        median, p99 = np.percentile(shift.answers, [50, 99])
        row(
            count,
            f"{shift.done:,} of {trips:,}",
            f"{shift.on_time / shift.done:.1%}",
            shift.refused,
            f"{shift.driven / shift.free:.2f}",
            f"{median / STEP:.3f}",
            f"{p99 / STEP:.2f}",
            f"{np.mean(shift.ticks) / STEP:.1%}",
            f"{np.percentile(shift.ticks, 99) / STEP:.2f}",
            f"{resident_megabytes() - shift.baseline:.0f} MB",
            f"{shift.least_gap:.2f} m",
        )
        shift.answers, shift.ticks = [], []


def in_fresh_process(*arguments):
    process = multiprocessing.get_context("fork").Process(target=run, args=arguments)
    process.start()
    process.join()


def main(options):
    seed = seeds_from(1, 1, options)[0]
    columns = (
        *("Robots", "Trips done", "On time", "Refused", "Time over free time"),
        *("Median answer / dt", "99th percentile", "Share of a core", "Tick / dt, 99th percentile"),
        *("Memory", "Least gap"),
    )
    header(*columns)
    for count in TEAMS:
        in_fresh_process(count, scaled(FEWER_TRIPS * count, options), seed)
    print()
    header(*columns)
    in_fresh_process(100, scaled(TRIPS, options), seed + 1, 5)
