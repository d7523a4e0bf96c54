"""The real coordinator and links, with robots that have no controller, over a bad network."""

import heapq
import itertools
import json
import math
import random
from collections import Counter
from dataclasses import replace

import numpy as np

from benchmarks.cases.puppets import Puppet
from stl_mpc_ros import load_mission
from stl_mpc_ros.control.messages import Admission, Quote, TaskResult
from stl_mpc_ros.fleet.coordinator import Coordinator
from stl_mpc_ros.fleet.messages import Report, decode_briefing, decode_report, encode
from stl_mpc_ros.mission.dispatch import Dispatcher
from stl_mpc_ros.mission.journal.store import Journal
from stl_mpc_ros.mission.ledger import Kind
from stl_mpc_ros.mission.team import member_view
from stl_mpc_ros.robot.solver.service import Reply
from stl_mpc_ros.robot.team.link import FleetLink
from stl_mpc_ros.robot.team.link_robot import RobotStatus
from stl_mpc_ros.routing.grant import LANE
from stl_mpc_ros.routing.intent import Intent
from stl_mpc_ros.stl.semantics.monitor import Verdict
from stl_mpc_ros.world.frames import Odometry, Pose

STEP, RADIUS, EPOCH = 0.25, 0.25, 1.8e9
PLACES = {"A": (9, 1), "B": (9, 4), "C": (9, 7), "D": (5, 1), "E": (5, 7), "F": (3, 4)}


def depot(tasks=(), names="abc", **keys):
    """An open floor, with the robots along its left side."""
    regions = {name: {"center": list(point), "radius": 0.4} for name, point in PLACES.items()}
    return {
        "dt": 0.5,
        "robot": {"max_speed": 1.5, "max_acceleration": 1.5, "radius": RADIUS},
        "robots": {name: {"start": [1, 1 + 3 * at]} for at, name in enumerate(names)},
        "regions": regions,
        "actions": {"pick": {"duration": 1}},
        "tasks": {"fast": {"formula": "G speed <= 3"}} | dict(tasks),
    } | keys


def job(robot, formula="F[0,200] A", **keys):
    return {"robot": robot, "formula": formula, **keys}


class Node:
    """A robot's node. It drives its body to each task's first place in turn, and stays 1 s."""

    def __init__(self, team, name, body, skew, done, disk=None):
        """`disk` is the node whose journal it goes on from. `done` counts each visit."""
        self.mission, self.body, self.skew, self.done = member_view(team, name), body, skew, done
        self.link, self.is_paused, self.fault, self.epoch = FleetLink(self, team), False, "", None
        self.is_mute, self.teammates, self.taken = False, (), []
        self._tasks = disk._tasks if disk else Dispatcher(self._defined())
        self._dues, self._untold = (disk._dues, disk._untold) if disk else ({}, [])
        self._steps = disk._steps if disk else itertools.count()
        self._overdue, self._intent_time, self._now = set(), 0.0, 0.0
        body.give_back()
        body.set_halts([])
        with self.link.retelling():
            self.link.on_reply(Reply(results=list(self._untold)), skew)
        self.link.on_all_told = self._untold.clear

    def status(self, now):
        body, ledger = self.body, self._tasks.ledger
        state, odometry = (
            "running" if ledger.running else "idle",
            Odometry(now, Pose(body.position), 0j, 0),
        )
        return RobotStatus(
            odometry,
            body.stretch,
            body.intent,
            self._intent_time,
            ledger,
            state,
            self.fault,
            self.is_paused,
        )

    def take_grant(self, grant, now):
        self.body.take(grant)

    def set_teammates(self, teammates, now):
        self.teammates = teammates

    def set_paused(self, is_paused):
        self.is_paused = is_paused

    def set_epoch(self, epoch):
        self.epoch = epoch

    def quote(self, tasks, now):
        (task,) = tasks
        if not task.goal_points:  # its deadline has passed
            refusal = Admission(task.name, False, reason="too late", order=task.order)
            self.link.on_reply(Reply(quotes=[Quote(refusal, None)]), now)
            return
        halts = self._halts([*self._running, task], now)
        seconds = sum(each.seconds + each.dwell for each in halts)
        is_met = seconds - 1 <= halts[-1].due
        answer = Admission(
            task.name, is_met, seconds, "" if is_met else "too far", order=task.order
        )
        if not self.is_mute:
            self.link.on_reply(
                Reply(quotes=[Quote(answer, Intent(self.body.mobility, halts))]), now
            )

    def offer(self, tasks, called, is_admitted):
        self._tasks.add(tasks[0], called=called)
        self._overdue.add(tasks[0].name)
        self.taken.append((tasks[0].name, called - self.skew, is_admitted))

    def trigger(self, event, called, is_overdue):
        ledger = self._tasks.ledger
        for task in (each for each in ledger.tasks.values() if each.event == event):
            self._tasks.request(task, task.name in ledger.running, called)
            self._overdue |= {task.name} if is_overdue else set()
            self.taken.append((task.name, called - self.skew, is_overdue))

    def cancel(self, name):
        ledger = self._tasks.ledger
        for task in [each for each in ledger.tasks.values() if name in (None, each.name)]:
            self._tasks.record(Kind.WITHDRAWN, task.name)
            if task.name in ledger.running or task.name in ledger.added:
                self._end(task, Verdict.UNDECIDED)

    def step(self, now):
        self._now = self._tasks.time = now
        for task in self._tasks.starting:
            self._tasks.record(Kind.STARTED, task.name)
            waited = self._tasks.ledger.running[task.name].waited * (task.name in self._overdue)
            self._overdue.discard(task.name)
            self._dues[task.name] = now - waited + task.specification.span * self.mission.dt
        if [each.key for each in self.body.halts] != [each.name for each in self._running]:
            self.body.set_halts(self._halts(self._running, now))
            self._intent_time = now
        if not (self.is_paused or self.fault) and (halt := self.body.drive(STEP)):
            task = self._tasks.ledger.tasks[halt.key]
            self.done[self.mission.robot_name, task.name] += 1
            self._end(
                task, Verdict.SATISFIED if now - 1 <= self._dues[task.name] else Verdict.VIOLATED
            )
            self.body.set_halts(self._halts(self._running, now))
            self._intent_time = now

    @property
    def _running(self):
        return [self._tasks.ledger.tasks[name] for name in self._tasks.ledger.running]

    def _defined(self):
        return [each for each in self.mission.tasks if not each.is_standing_rule]

    def _halts(self, tasks, now):
        halts, start = [], self.body.position
        for task in tasks:
            spot, span = complex(*task.goal_points[0]), task.specification.span * self.mission.dt
            due = self._dues.get(task.name, now + span) - now
            halts.append(self.body.halt_at(task.name, spot, start, dwell=1.0, due=due))
            start = spot
        return tuple(halts)

    def _end(self, task, verdict):
        run = self._tasks.ledger.running.get(task.name)
        self._tasks.end(task.name, verdict)
        self._dues.pop(task.name, None)
        if task.name in self._tasks.ledger.added:
            self._tasks.record(Kind.FORGOTTEN, task.name)
        margins = {"goal": 0.1} if run else {}
        result = TaskResult(task.name, verdict, 0.1, margins, next(self._steps), order=task.order)
        self._untold.append((result, self._now - run.start if run else 0.0))
        self.link.on_reply(Reply(results=self._untold[-1:]), self._now)


class Depot:
    """Each message is lost with the chance `loss`, is often repeated, and is up to `delay` late."""

    def __init__(self, contents=None, seed=0, loss=0.0, delay=0.0, journal=None, absent=""):
        self.team = replace(load_mission(contents or depot()), epoch=EPOCH)
        self.random, self.loss, self.delay, self.journal = random.Random(seed), loss, delay, journal
        self.time, self.cut, self.least_gap = 0.0, set(), math.inf
        self.answers, self.results, self.warnings, self.done = [], [], [], Counter()
        self.bodies = {name: Puppet(name, each.model) for name, each in self.team.robots.items()}
        self.nodes, self._dead, self._air, self._count = {}, {}, [], itertools.count()
        self.coordinators, self._skews = [], {}
        self.start_coordinator()
        for name in (each for each in self.team.robots if each not in absent):
            self.start(name)

    @property
    def coordinator(self):
        return self.coordinators[0]

    @property
    def now(self):
        """On the coordinator's clock."""
        return self.time + self._skews[self.coordinator.id]

    @property
    def verdicts(self):
        return [(robot, each.task, each.verdict.value) for robot, each in self.results]

    def start_coordinator(self, resumes=True):
        skew = self.random.uniform(-1e3, 1e3)
        team, journal = (
            replace(self.team, epoch=EPOCH - skew),
            self.journal and Journal(self.journal),
        )
        self.coordinators.append(Coordinator(team, journal, resumes, self.time + skew))
        self._skews[self.coordinators[-1].id], self._journal = skew, journal

    def kill_coordinator(self):
        self.coordinators.pop(0)
        if self._journal:
            self._journal.close()

    def start(self, name, has_journal=False, team=None, label=None, body=None):
        disk = self._dead[name] if has_journal else None
        skew = disk.skew if disk else self.random.uniform(-1e5, 1e5)
        body = body or self.bodies[name]
        self.nodes[label or name] = Node(team or self.team, name, body, skew, self.done, disk)

    def kill(self, name, says_farewell=False):
        node = self._dead[name] = self.nodes.pop(name)
        if says_farewell:
            self._send(node.link.report(self.time + node.skew, is_farewell=True), name)

    def order(self, is_quote=False, **tasks):
        self.coordinator.order(json.dumps({"tasks": tasks, "quote": is_quote}), self.now)
        return self

    def ask(self, is_quote=False, **tasks):
        """The answer to an order for one task."""
        count = len(self.answers)
        self.order(is_quote, **tasks).until(lambda: len(self.answers) > count)
        return self.answers[count][1]

    def said_by(self, name=None):
        """The diagnostics of that robot's node, or else of the coordinator."""
        if name is None:
            return "; ".join(each.text for each in self.coordinator.diagnostics(self.now))
        node = self.nodes[name]
        return "; ".join(each.text for each in node.link.diagnostics(self.time + node.skew))

    def run(self, seconds):
        for _ in range(round(seconds / STEP)):
            self.step()
        return self

    def until(self, condition, seconds=300):
        end = self.time + seconds
        while not condition():
            assert self.time < end, (self.said_by(), self.coordinator.robots)
            self.step()
        return self

    def finish(self):
        return self.run(1).until(lambda: self.coordinator.state == "idle").run(1)

    def step(self):
        self.time += STEP
        for label, node in self.nodes.items():
            node.step(self.time + node.skew)
            self._send(node.link.report(self.time + node.skew), label)
        self._deliver()
        for each in self.coordinators:
            tick = each.tick(self.time + self._skews[each.id])
            self.answers += tick.admissions
            self.results += [(robot, result) for robot, result, _ in tick.results]
            self.warnings += tick.warnings
            for name, briefing in tick.briefings.items():
                self._send(briefing, name)
        self._deliver()
        self._measure()

    def _send(self, message, robot):
        if message is None or robot in self.cut:
            return
        for _ in range(1 + (self.random.random() < self.loss)):
            if self.random.random() >= self.loss:
                # Now and then one comes from long ago.
                late = self.delay * self.random.random() * self.random.choice([1] * 30 + [20])
                text = (type(message), encode(message)) if self.delay else (None, message)
                heapq.heappush(self._air, (self.time + late, next(self._count), robot, *text))

    def _deliver(self):
        while self._air and self._air[0][0] <= self.time:
            *_, robot, kind, message = heapq.heappop(self._air)
            if kind is not None:
                message = (decode_report if kind is Report else decode_briefing)(message)
            for each in self.coordinators if isinstance(message, Report) else ():
                each.take_report(message, self.time + self._skews[each.id])
            for node in () if isinstance(message, Report) else self.nodes.values():
                if node.mission.robot_name == robot:
                    node.link.take(message, self.time + node.skew)

    def _measure(self):
        """The gap between all that two robots may drive on."""
        for pair in itertools.combinations(self.bodies.values(), 2):
            one, other = (np.array([e.position, *e.stretch.points[1:]]) for e in pair)
            gap = np.abs(one[:, None] - other).min() - 2 * (RADIUS + LANE)
            self.least_gap = min(self.least_gap, gap)
