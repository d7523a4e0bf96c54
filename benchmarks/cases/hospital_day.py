"""The hospital example's calls, its people, and what a search with hindsight fits in."""

import json
import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from benchmarks.cases.drawn_runs import map_floor
from benchmarks.common import CONFIG
from stl_mpc_ros import load_mission
from stl_mpc_ros.arrays import as_columns
from stl_mpc_ros.sim.scene.people import PERSON_RADIUS, People

CALLS_AN_HOUR, DEADLINES = 12, (240, 900)  # s
RELAXATION, FORESIGHT, ELBOW_ROOM, HUMAN_ACCELERATION = 0.5, 4.0, 0.15, 3.0  # s, s, m, m/s^2
WARDS = ("icu", "theatre", "ward1", "ward2", "ward3", "ward4", "ward5")
CORRIDORS = [[1.55 + 6.55j, 34.45 + 6.55j, 34.45 + 13.45j, 1.55 + 13.45j]]
CORRIDORS += [[18 + 6.55j, 34.45 + 6.55j, 34.45 + 13.45j, 18 + 13.45j]]


def hospital():
    return load_mission(CONFIG / "hospital.yaml").starting_at(8 * 3600 - 60)


@dataclass
class Call:
    name: str
    time: float
    source: str
    target: str
    seconds: int
    answer: object = None
    result: object = None
    delivered: float = math.inf  # when the drop was really confirmed
    warned: float = math.inf  # when it was first said to be at risk

    @property
    def text(self):
        formula = f"sequence[0,{self.seconds}]({self.source} & pick, {self.target} & drop)"
        return json.dumps({"tasks": {self.name: {"formula": formula, "strict": True}}})

    @property
    def is_on_time(self):
        return self.delivered <= self.time + self.seconds


def random_calls(seconds, seed):
    """Samples go to the lab, and medicines and linen to the wards."""
    random, calls = np.random.default_rng(seed), []
    times = np.sort(random.uniform(5, seconds, max(round(CALLS_AN_HOUR * seconds / 3600), 1)))
    for number, time in enumerate(times):
        ward = str(random.choice(WARDS))
        ends = [(ward, "lab"), (ward, "lab"), ("pharmacy", ward), ("linen", ward)]
        deadline = int(random.integers(*DEADLINES))
        calls.append(Call(f"call{number}", float(time), *ends[random.integers(4)], deadline))
    return calls


class Staff(People):
    """They walk round the corridors on the right, and stop to talk now and then. Every other one
    avoids the robot on sight, by the time-to-collision forces of Guy and Karamouzas; the rest make
    no way. All stop rather than walk into it, but nothing keeps it from driving into them."""

    def __init__(self, count, seed, walls):
        super().__init__({})
        self._walls = walls
        self._random = random = np.random.default_rng([seed, 7])
        self._rings = [CORRIDORS[at // 2 % 2][:: random.choice([-1, 1])] for at in range(count)]
        self._legs, self._speeds = random.integers(4, size=count), random.uniform(0.8, 1.4, count)
        self._sides = random.uniform(0.3, 0.7, count)
        ends = zip(*(self._leg(at) for at in range(count)), strict=True)
        starts, goals = map(np.array, ends)
        self.positions = starts + random.random(count) * (goals - starts)
        self._velocities, self._talks_until = np.zeros(count, complex), np.zeros(count)
        self._time = 0.0

    def __bool__(self):
        return True

    def at(self, time):
        return self.positions + (time - self._time) * self._velocities

    def motion(self, time):
        return self.at(time), self._velocities

    def advance_to(self, time, robot, robot_velocity):
        seconds, self._time = time - self._time, time
        touching = self._walls.radius + PERSON_RADIUS
        for at, position in enumerate(self.positions):
            if self._random.random() < seconds / 90:
                self._talks_until[at] = time + self._random.uniform(5, 25)
            velocity, offset = self._velocities[at], robot - position
            force = -velocity / RELAXATION
            if time >= self._talks_until[at]:
                force += self._wanted(at, position) / RELAXATION
                avoiding = _avoiding(offset, robot_velocity - velocity, touching + ELBOW_ROOM)
                if avoiding and at % 2 and self._sees(position, velocity, robot):
                    force += avoiding
            velocity += seconds * force * min(HUMAN_ACCELERATION / max(abs(force), 1e-9), 1)
            if abs(offset) < touching + ELBOW_ROOM:
                velocity -= max((velocity / offset).real, 0) * offset
            self._velocities[at] = velocity
        self.positions = self.positions + seconds * self._velocities

    def _sees(self, position, velocity, robot):
        """Not through walls, nor behind them."""
        line = as_columns(np.linspace(position, robot, 2 + int(abs(robot - position) / 0.1)))
        is_ahead = (velocity / (robot - position)).real >= 0
        return is_ahead and self._walls.clearance(line).min() > -self._walls.radius

    def _leg(self, at):
        ring, leg = self._rings[at], self._legs[at]
        return ring[leg % 4], ring[(leg + 1) % 4]

    def _wanted(self, at, position):
        start, goal = self._leg(at)
        along = (goal - start) / abs(goal - start)
        self._legs[at] += ((goal - position) / along).real < 0.3
        way = complex(2.0, -self._sides[at] - ((position - start) / along).imag)
        return self._speeds[at] * along * way / abs(way)


def _avoiding(offset, velocity, distance):
    """The push from what is at that offset and relative velocity, and must stay so far away."""
    closing, speed = -(offset * velocity.conjugate()).real, abs(velocity)
    root = closing**2 - speed**2 * (abs(offset) ** 2 - distance**2)
    if closing <= 0 or root <= 0:
        return 0j
    seconds = max((closing - math.sqrt(root)) / speed**2, 0.0)
    contact = offset + velocity * seconds
    return -contact / abs(contact) * max(FORESIGHT - seconds, 0) / (seconds + 0.1)


class _Stop(NamedTuple):
    job: str
    place: str
    opens: float
    due: float
    action: object


def fitted_with_hindsight(mission, calls, seconds, slowness, tries=200):
    """How many calls a search fits in that knows them all, keeps no slack, and may set off before a
    call comes. It inserts each in turn, and on failure ruins and recreates the plan around it."""
    floor = map_floor(CONFIG / "maps" / "hospital.yaml", mission.robot.radius)
    places = {name: each.outline.mean(axis=0) for name, each in mission.regions.items()}
    points = floor.point(floor.nodes)
    nodes = {n: floor.nodes[np.hypot(*(points - p).T).argmin()] for n, p in places.items()}
    metres = {
        a: dict(zip(nodes, floor.paths(nodes[a])[0][[*nodes.values()]].tolist(), strict=True))
        for a in nodes
    }
    search = _Search(mission, metres, slowness)
    jobs = [(_job(mission, each), False) for each in calls]
    jobs += [(job, True) for job in _daily_jobs(mission, seconds)]
    random = np.random.default_rng(0)
    for job, is_daily in sorted(jobs, key=lambda each: (not each[1], each[0][0].opens)):
        is_in = search.add(job, random, tries)
        assert is_in or not is_daily
    return len({each.job for each in search.stops} & {each.name for each in calls})


def _job(mission, call):
    ends = (call.source, "pick"), (call.target, "drop")
    due = call.time + call.seconds
    return [_Stop(call.name, at, call.time, due, mission.actions[action]) for at, action in ends]


def _daily_jobs(mission, seconds):
    for task in mission.tasks:
        is_in_order = len(task.specification.obligations) == 1
        for time in mission.starts_of(task, 0, seconds):
            due, name = time + task.specification.steps * mission.dt, f"{task.name}@{time}"
            stops = [
                _Stop(
                    name, str(each.body.operands[0]), time, due, mission.actions[each.action.name]
                )
                for each in task.action_stops
            ]
            if is_in_order:
                yield stops
            else:
                yield from ([each._replace(job=f"{name}/{each.place}")] for each in stops)


class _Search:
    def __init__(self, mission, metres, slowness):
        self._robot, self._metres, self._battery = mission.robot, metres, mission.robot.battery
        moving = replace(mission.robot, round_speed=True)
        self._seconds = {
            a: {b: float(moving.travel_seconds(m)) * slowness for b, m in row.items()}
            for a, row in metres.items()
        }
        self._start = "dock", 0.0, mission.signals[0].initial, 0.0, 0.0
        self.stops, self._jobs = [], {}

    def add(self, job, random, tries):
        self._jobs[job[0].job] = job
        found = self._inserted(self.stops, job)
        near = list(dict.fromkeys(s.job for s in self.stops if abs(s.opens - job[0].opens) < 1200))
        for _ in range(tries if found is None and near else 0):
            ruined = random.choice(near, min(len(near), random.integers(2, 7)), replace=False)
            found = [each for each in self.stops if each.job not in ruined]
            for name in random.permutation([job[0].job, *ruined]):
                found = None if found is None else self._inserted(found, self._jobs[name])
            if found is not None:
                break
        self.stops = found or self.stops
        return found is not None

    def _inserted(self, stops, job):
        """The job's stops go in as one block, or its last one a few stops later."""
        states = [self._start]
        for stop in stops:
            if (state := self._after(states[-1], stop)) is None:
                return None
            states.append(state)
        best, least = None, math.inf
        for at, state in enumerate(states):
            if state[1] > job[0].due or (at < len(stops) and stops[at].due < job[0].opens):
                continue
            for gap in range(min(4, len(stops) - at) + 1 if job[1:] else 1):
                rest = [*job[:-1], *stops[at : at + gap], job[-1], *stops[at + gap :]]
                end = state
                for stop in rest:
                    if (end := self._after(end, stop)) is None:
                        break
                if end is not None and end[4] < least:
                    best, least = stops[:at] + rest, end[4]
        return best

    def _after(self, state, stop):
        """It charges when it would else wait, and when it must."""
        place, time, charge, load, driven = state
        battery, load = self._battery, load + stop.action.load
        if not 0 <= load <= self._robot.capacity:
            return None

        def used(start, end):
            return battery.used(self._metres[start][end], self._seconds[start][end])

        need = battery.reserve + battery.used(0, stop.action.duration) + used(stop.place, "dock")
        wait = max(stop.opens - time - self._seconds[place][stop.place], 0)
        docked = time + self._seconds[place]["dock"]
        spare = stop.opens - docked - self._seconds["dock"][stop.place]
        if spare > 60 or charge - used(place, stop.place) - battery.used(0, wait) < need:
            charge -= used(place, "dock")
            stay = max(spare, (need + used("dock", stop.place) - charge) * battery.charge_time, 0)
            driven += self._metres[place]["dock"]
            place, time, charge, wait = "dock", docked + stay, battery.filled(charge, stay), 0
        time = max(time + self._seconds[place][stop.place], stop.opens) + stop.action.duration
        charge -= used(place, stop.place) + battery.used(0, wait + stop.action.duration)
        driven += self._metres[place][stop.place]
        return (stop.place, time, charge, load, driven) if time <= stop.due else None
