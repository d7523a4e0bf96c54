"""A puppet that takes orders from the real coordinator, through a robot's real link."""

import itertools
import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy import sparse, spatial
from scipy.sparse import csgraph

from benchmarks.cases.orders import Deed
from benchmarks.cases.puppets import Puppet
from stl_mpc_ros.control.messages import Admission, Command, Quote, TaskResult
from stl_mpc_ros.control.settings import Settings
from stl_mpc_ros.mission.dispatch import Dispatcher
from stl_mpc_ros.mission.ledger import ArrivalNotice, Kind
from stl_mpc_ros.mission.model import Task
from stl_mpc_ros.mission.team import member_view
from stl_mpc_ros.robot.solver.service import Reply
from stl_mpc_ros.robot.team.link import FleetLink
from stl_mpc_ros.robot.team.link_robot import RobotStatus
from stl_mpc_ros.routing.intent import Halt, Intent
from stl_mpc_ros.stl.semantics.monitor import Verdict
from stl_mpc_ros.world.frames import Odometry, Pose

_SCHEDULE = Settings().mpc.schedule
_IN_HAND = _SCHEDULE.settling + _SCHEDULE.firm_slack * _SCHEDULE.reserve  # s, as on a real robot


class FreeWays:
    """The shortest ways on square cells of that size, for a robot whose limits are per axis."""

    def __init__(self, cells, size):
        self.cells = cells = np.array(cells)
        self._tree = spatial.KDTree(np.c_[cells.real, cells.imag])
        numbers = {e: at for at, e in enumerate(((cells - cells[0]) / size).round().tolist())}
        edges = [
            (number, numbers[cell + move])
            for cell, number in numbers.items()
            for move in (1, 1j, 1 + 1j, 1 - 1j)
            if all(cell + e in numbers for e in (move, move.real, 1j * move.imag))
        ]
        shape = (len(cells),) * 2
        graph = sparse.csr_matrix((np.full(len(edges), size), np.transpose(edges)), shape)
        self._from = lru_cache(256)(lambda at: csgraph.dijkstra(graph, False, at).astype("f4"))
        self._cell = lru_cache(1024)(lambda point: self._tree.query([point.real, point.imag])[1])

    def metres(self, start, goal):
        return float(self._from(self._cell(goal))[self._cell(start)])


class Stop(NamedTuple):
    task: Task
    index: int  # among its task's
    place: complex
    load: float
    seconds: float  # that its action takes
    deadline: float  # its task's

    @property
    def action(self):
        return self.task.actions[self.index].name


class LinkedPuppet(Puppet):
    """Each order is a sequence of places with an action. Its stops go where they add least to the
    tour and keep every deadline, with the mission's `delay_budget` in hand."""

    def __init__(self, name, team, ways):
        super().__init__(name, team.robots[name].model)
        self.mission, self._ways = member_view(team, name), ways
        self._dispatcher, self._tour = Dispatcher(()), []
        self._now = self._intent_time = 0.0
        self._acts_until = None  # at the first stop
        self._numbers = itertools.count()
        self.link = FleetLink(self, team)

    def status(self, now):
        self._now = self._dispatcher.time = now
        odometry, ledger = Odometry(now, Pose(self.position), 0j, 0.0), self._dispatcher.ledger
        state = "running" if ledger.running else "idle"
        return RobotStatus(odometry, self.stretch, self.intent, self._intent_time, ledger, state)

    def take_grant(self, grant, now):
        self.take(grant)

    def set_teammates(self, teammates, now):
        """It has no sensors."""

    def set_epoch(self, epoch):
        """Nor any task by the time of day."""

    def quote(self, tasks, now):
        (task,) = tasks
        tour, is_in_time = self._tour_with(task, now)
        if is_in_time:
            ends = (end for stop, _, end in self._timed(tour) if stop.task is task)
            intent = Intent(self.mobility, self._halts(tour, is_promise=True))
            quote = Quote(Admission(task.name, True, max(ends), order=task.order), intent)
        else:
            refusal = Admission(task.name, False, None, "it cannot be in time", order=task.order)
            quote = Quote(refusal, None)
        self.link.on_reply(Reply(quotes=[quote]), now)

    def offer(self, tasks, called, is_admitted):
        (task,) = tasks
        self._dispatcher.add(task, called=called)
        self._dispatcher.record(Kind.STARTED, task.name)
        self._follow(self._tour_with(task, called)[0])

    def cancel(self, name):
        for task in [e for e in self._dispatcher.ledger.tasks.values() if name in (None, e.name)]:
            if self._tour[0].task is task:
                self._acts_until = None
            self._follow([each for each in self._tour if each.task is not task])
            self._end(task, Verdict.UNDECIDED, math.nan, reason="it was cancelled")

    def step(self, now, seconds, is_held_up):
        """Up to `now`. Gives the action that it has finished, if any."""
        self._now = self._dispatcher.time = now
        if self._acts_until is not None:
            return self._finish_action() if now >= self._acts_until else None
        if is_held_up:
            self.speed = 0.0
        else:
            self.drive(seconds)
            if self.is_at_halt:
                self._begin_action()
        return None

    def _dwell(self, seconds):
        """Its actions time its halts."""

    def _begin_action(self):
        stop = self._tour[0]
        name, key = stop.task.name, f"{self.name}-{next(self._numbers)}"
        notice = ArrivalNotice(key, name, "", self._now, stop.action, stop.index)
        self._dispatcher.record(Kind.ARRIVED, name, notice=notice)
        self.link.on_reply(Reply(Command(*np.zeros((3, 0)), arrivals=(notice,))), self._now)
        self._acts_until = self._now + stop.seconds
        self._follow(self._tour)

    def _finish_action(self):
        stop, self._acts_until = self._tour[0], None
        self._dispatcher.record(Kind.CONFIRMED, stop.task.name, amount=stop.load)
        self._dispatcher.record(Kind.CLOSED, stop.task.name)
        self._follow(self._tour[1:])
        if stop.index == len(stop.task.actions) - 1:
            spare = stop.deadline - self._now
            verdict = Verdict.SATISFIED if spare >= 0 else Verdict.VIOLATED
            self._end(stop.task, verdict, spare, late=max(-spare, 0.0))
        return Deed(self._now, self.name, stop.task.name, stop.action)

    def _end(self, task, verdict, margin, **fields):
        seconds = self._now - self._dispatcher.ledger.running[task.name].start
        self._dispatcher.record(Kind.ENDED, task.name, verdict=verdict)
        self._dispatcher.record(Kind.FORGOTTEN, task.name)
        head = task.name, verdict, margin, {task.text: margin}, next(self._numbers)
        result = TaskResult(*head, order=task.order, **fields)
        self.link.on_reply(Reply(results=[(result, seconds)]), self._now)

    def _follow(self, tour):
        self._tour, self._intent_time = tour, self._now
        self.set_halts(self._halts(tour))

    def _tour_with(self, task, called):
        """And whether it is in time. Like a real robot, it turns back only for a deadline."""
        deadline = called + task.specification.span * self.mission.dt
        new = [
            Stop(task, at, complex(*point), e.load, self.mission.actions[e.name].duration, deadline)
            for at, (point, e) in enumerate(zip(task.goal_points, task.actions, strict=True))
        ]
        before, ranked = self._lateness(self._tour), []
        slots = range(self._acts_until is not None, len(self._tour) + 1)
        for chosen in itertools.combinations_with_replacement(slots, len(new)):
            tour = list(self._tour)
            for slot, stop in zip(chosen[::-1], new[::-1], strict=True):
                tour.insert(slot, stop)
            loads = itertools.accumulate(each.load for each in tour)
            if self._dispatcher.ledger.load + max(loads) <= self.mission.robot.capacity:
                worse = max(late - before.get(n, 0.0) for n, late in self._lateness(tour).items())
                turns_back = bool(self._tour) and chosen[0] == 0
                ranked.append((worse, turns_back, self._timed(tour)[-1][2], chosen, tour))
        worse, *_, tour = min(ranked)
        return tour, worse <= 0

    def _lateness(self, tour):
        """Of each task, with what a promise keeps in hand."""
        late, driven = {}, 0.0
        for stop, drive, end in self._timed(tour):
            driven += drive
            ends_at = self._now + end + _IN_HAND + self.mission.delay_budget * driven
            late[stop.task.name] = max(ends_at - stop.deadline, 0.0)
        return late

    def _timed(self, tour):
        """Each stop, with the seconds of the drive to it, and those until its action ends."""
        timed, place, end = [], self.position, 0.0
        for stop in tour:
            if not timed and self._acts_until is not None:
                drive, end = 0.0, self._acts_until - self._now
            else:
                metres = self._ways.metres(place, stop.place)
                drive = metres / self.mobility.speed + 2 * self.mobility.ramp * bool(metres)
                end += drive + stop.seconds
            timed.append((stop, drive, end))
            place = stop.place
        return timed

    def _halts(self, tour, is_promise=False):
        halts, driven = [], 0.0
        for stop, drive, end in self._timed(tour):
            name, driven = stop.task.name, driven + drive
            in_hand = is_promise * (_IN_HAND + self.mission.delay_budget * driven)
            dwell, due = stop.seconds, stop.deadline - self._now - stop.seconds - in_hand
            if not halts and self._acts_until is not None:
                dwell, due = end, math.inf
            times = {"seconds": drive, "dwell": dwell, "due": due, "in_hand": in_hand}
            key = f"{name}: {stop.action}"
            halts.append(Halt(key, (stop.place,), tasks=(name,), load=stop.load, **times))
        return tuple(halts)
