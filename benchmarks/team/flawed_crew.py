"""A team's robots with every flaw on, spread over processes that keep in step."""

import multiprocessing
import sys
from dataclasses import replace
from unittest import mock

import numpy as np

from benchmarks.cases.orders import Deed
from benchmarks.cases.pickers import SeenPeople
from benchmarks.contact.sighted import SLOWDOWN, no_pictures
from stl_mpc_ros.robot.driving.drives import DriveSettings
from stl_mpc_ros.robot.solver.service import Service
from stl_mpc_ros.sim.base import BaseSettings
from stl_mpc_ros.sim.flaws.sets import drawn_flaws
from stl_mpc_ros.sim.rehearsal import Rehearsal
from stl_mpc_ros.sim.scene.world import World
from stl_mpc_ros.sim.team.crew import Crew
from stl_mpc_ros.sim.team.mishaps import Mishaps
from stl_mpc_ros.world.frames import Odometry, Pose

TURN_RATE = 1.5  # rad/s
CLOCKS = 0.0, 100_000.0  # s; what a robot's may read at the start


def flawed(robot, world, seed):
    plant = BaseSettings(robot.drive, max_angular_speed=TURN_RATE, seed=seed)
    ideal = Rehearsal(plant, DriveSettings(robot.drive, TURN_RATE), robot.start_yaw, world)
    return replace(ideal.with_flaws(drawn_flaws(seed)), slowdown=SLOWDOWN)


def at_start(team):
    poses = {n: Pose(complex(*e.model.start), e.model.start_yaw) for n, e in team.robots.items()}
    return {name: Odometry(0.0, pose, 0j, 0.0) for name, pose in poses.items()}


class Part:
    """Some of the robots."""

    def __init__(self, team, names, seeds):
        self._team, self._people = team, SeenPeople()
        world = World(team.obstacles, self._people)
        rehearsals = {name: flawed(team.robots[name].model, world, seeds[name]) for name in names}
        clocks = {name: np.random.default_rng([seeds[name], 12]).uniform(*CLOCKS) for name in names}
        self.crew = Crew(team, rehearsals, Mishaps(clock_offsets=clocks), names=names)
        self._place(at_start(team))
        self.crew.move_to(0)

    def tick(self, number, briefings, truths, people, broken):
        """Gives the reports, the true states at the next tick, the actions done, and any errors."""
        crew, self._people.latest = self.crew, people
        self._place(truths)
        if broken in crew.robots and not crew.robots[broken].is_broken:
            crew.robots[broken].break_down()
        with no_pictures():
            crew.sense()
        crew.take(each for each in briefings if each[0] in crew.robots)
        errors = []
        with _errors_noted(errors):
            crew.act()
        reports = crew.reports()
        crew.move_to(number + 1)
        done = []
        for name, robot in crew.robots.items():
            done += (Deed(time, name, e.task, e.action) for time, e in robot.script.actions_done)
            robot.script.actions_done.clear()
        return reports, {name: crew.bodies.places[name][1] for name in crew.robots}, done, errors

    def _place(self, truths):
        for name, truth in truths.items():
            self.crew.bodies.place(name, self._team.robots[name].model, truth)


class FlawedCrew:
    """Call `begin` and then `end` for each tick. In between, the caller may do other work."""

    def __init__(self, team, seeds, processes):
        """With no process, the robots run in this one."""
        names, context = list(team.robots), multiprocessing.get_context("fork")
        self.own, self._pipes, self._workers = (
            None if processes else Part(team, names, seeds),
            [],
            [],
        )
        self.errors = []
        for index in range(count := min(processes, len(names))):
            pipe, far_end = context.Pipe()
            arguments = far_end, team, names[index::count], seeds
            self._workers.append(context.Process(target=_serve, args=arguments, daemon=True))
            self._workers[-1].start()
            far_end.close()
            self._pipes.append(pipe)

    def begin(self, number, briefings, *surroundings):
        self._answers = [self.own.tick(number, briefings, *surroundings)] if self.own else []
        for pipe in self._pipes:
            pipe.send((number, briefings, *surroundings))

    def end(self):
        """Gives the reports, the true states at the next tick, and the actions done."""
        reports, truths, deeds = [], {}, []
        answers = *self._answers, *(each.recv() for each in self._pipes)
        for some_reports, some_truths, done, errors in answers:
            deeds += done
            self.errors += errors
            reports += some_reports
            truths |= some_truths
        return reports, truths, deeds

    def close(self):
        for worker in self._workers:
            worker.kill()
            worker.join()


def _errors_noted(errors):
    """A simulation would end at a solver's error, where a node logs it and goes on."""
    answer = Service.answer

    def noted(*arguments):
        reply = answer(*arguments)
        if reply.error:
            print(f"error in a solver: {reply.error}", file=sys.stderr, flush=True)
            errors.append(reply.error)
        return replace(reply, error="")

    return mock.patch.object(Service, "answer", noted)


def _serve(pipe, team, names, seeds):
    part = Part(team, names, seeds)
    while True:
        pipe.send(part.tick(*pipe.recv()))
