"""A small site with deliveries, and staff who answer the controller's requests."""

import json
from dataclasses import replace

import numpy as np

from stl_mpc_ros import load_mission
from stl_mpc_ros.control.order_ids import order_id
from stl_mpc_ros.control.piloted_controller import PilotedController
from stl_mpc_ros.mission.parsing.orders import read_order

PLACES = {"dock": (1, 1), "a": (8, 1), "b": (8, 4), "c": (8, 7), "lab": (1, 8)}
BATTERY = {"signal": "battery", "range": 120, "charge_time": 200, "chargers": ["dock"]}
WAIT = {"wait": {"event": "never", "formula": "F[0,60] a"}}


def delivery(source="a", seconds=300, target="lab"):
    return f"sequence[0,{seconds}]({source} & pick, {target} & drop)"


def site(tasks=WAIT, robot=(), actions=(), regions=(), charge=None, battery=(), **keys):
    """A task may be given as its formula. With a `charge`, the robot has a battery."""
    limits = {"start": [1, 1], "max_acceleration": 1.0, "max_speed": 1.0, "radius": 0.2}
    if charge is not None:
        limits["battery"] = BATTERY | dict(battery)
        keys["signals"] = {"battery": {"initial": charge}} | keys.get("signals", {})
    places = {name: {"center": list(at), "radius": 0.3} for name, at in PLACES.items()}
    usual = {"pick": {"duration": 4, "load": 1}, "drop": {"duration": 3, "load": -1}}
    return {
        "dt": 0.5,
        "prefer": "time",
        "robot": limits | dict(robot),
        "regions": places | dict(regions),
        "actions": {
            n: usual.get(n, {}) | dict(actions).get(n, {}) for n in {**usual, **dict(actions)}
        },
        "tasks": {n: {"formula": t} if isinstance(t, str) else t for n, t in tasks.items()},
    } | keys


def order(mission, name, formula, **keys):
    text = json.dumps({"tasks": {name: {"formula": formula, **keys}}})
    return tuple(replace(each, order=order_id(text)) for each in read_order(text, mission))


class Shift:
    """An ideal robot. `answers` gives the seconds after which a request is confirmed, or None."""

    def __init__(self, contents, start_time=None):
        self.mission = load_mission(contents)
        if start_time is not None:
            self.mission = self.mission.starting_at(start_time)
        self.controller, self.state = PilotedController(self.mission), self.mission.start_state()
        self.time, self.commands, self.path, self._due = -0.5, [], [], {}
        self.answers = lambda notice: self.mission.actions[notice.action].duration
        self.before_step = lambda: None
        self.is_held = lambda: False

    @property
    def position(self):
        return complex(*self.state[::2])

    @property
    def arrivals(self):
        return [each for command in self.commands for each in command.arrivals]

    @property
    def stops(self):
        return [(each.task, each.goal, each.action) for each in self.arrivals]

    @property
    def results(self):
        return {each.task: each for command in self.commands for each in command.results}

    @property
    def verdicts(self):
        return {name: each.verdict.value for name, each in self.results.items()}

    @property
    def cautions(self):
        return " ".join({each.text for command in self.commands for each in command.cautions})

    def is_at(self, place):
        return abs(self.position - complex(*PLACES[place])) < 0.3

    def offer(self, name, formula, **keys):
        return self.controller.offer(order(self.mission, name, formula, **keys))[0]

    def run(self, seconds):
        for _ in range(round(seconds / 0.5)):
            self.time += 0.5
            self.before_step()
            for request in [each for each, due in self._due.items() if due <= self.time]:
                del self._due[request]
                self.controller.confirm(request)
            self.commands.append(command := self.controller.step(self.state))
            for notice in (each for each in command.arrivals if each.action):
                if (seconds := self.answers(notice)) is not None:
                    self._due[notice.id] = self.time + seconds
            system = self.mission.system
            push = system.braking(self.state)[0] if self.is_held() else command.acceleration
            self.path.append(self.position)
            self.state = np.array(system.a @ self.state + system.b @ push)
        return self

    def until(self, condition, seconds=900):
        end = self.time + seconds
        while not condition():
            assert self.time < end, (self.position, self.stops, self.verdicts, self.cautions)
            self.run(0.5)
        return self

    def finish(self, *tasks):
        return self.until(lambda: self.results.keys() >= set(tasks))
