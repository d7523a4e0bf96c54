"""The hospital example through a day of calls: on a flawed robot among people, and on an ideal one
that is held up at random. Both keep a journal, and the figures are from the simulator's truth."""

import math
import tempfile
from dataclasses import replace
from pathlib import Path

import numpy as np

from benchmarks.cases.hospital_day import Staff, fitted_with_hindsight, hospital, random_calls
from benchmarks.common import header, row
from benchmarks.contact.sighted import SLOWDOWN
from benchmarks.long.memory import resident_megabytes
from benchmarks.long.orders import share
from stl_mpc_ros.mission.journal.store import Journal
from stl_mpc_ros.mission.parsing.orders import read_order
from stl_mpc_ros.report.shift.opening import shift_figures
from stl_mpc_ros.robot.driving.drives import DriveSettings
from stl_mpc_ros.robot.journal.keeper import Keeper
from stl_mpc_ros.robot.solver import requests
from stl_mpc_ros.robot.solver.service import Service
from stl_mpc_ros.robot.stack import StackSettings
from stl_mpc_ros.sim.base import BaseSettings, base_for
from stl_mpc_ros.sim.flaws.localiser import Localiser
from stl_mpc_ros.sim.flaws.sets import drawn_flaws
from stl_mpc_ros.sim.scene.laser import Laser
from stl_mpc_ros.sim.scene.people import PERSON_RADIUS
from stl_mpc_ros.sim.scene.site import SimulatedBattery
from stl_mpc_ros.sim.scene.world import World
from stl_mpc_ros.sim.simulated_robot import SimulatedRobot

PERIOD, PEOPLE = 0.05, 6
WEAR, SAG, NOISE = 1.15, 0.03, 0.003  # of the real battery: times its model, under load, and read
HELD_SHARE, HOLD = 0.1, 6.0  # of its driving time, and s on average
RULES = "rules", "doors"
LAST_DEADLINE = 1000  # s after the last call


class Day:
    """The calls, the staff who confirm, the real battery, and what truly happened."""

    def __init__(self, seconds, seed):
        self.mission, self.seconds = hospital(), seconds
        self.calls, self.random = random_calls(seconds, seed), np.random.default_rng([seed, 3])
        self._by_name, self._coming = {e.name: e for e in self.calls}, self.calls[::-1]
        self.battery = SimulatedBattery(self.mission, WEAR)
        self._asked, self.daily, self.memory = {}, [], []
        self.least_charge, self.load, self.most_load = 1.0, 0, 0
        self.least_gap, self._gap, self.contacts = math.inf, 0.0, []
        self.false_verdicts, self.longest_step = 0, 0.0

    def on_reply(self, reply, time):
        assert not reply.error, reply.error
        self.longest_step = max(self.longest_step, reply.solve_seconds)
        for answer in reply.admissions:
            self._by_name[answer.task].answer = answer
        for result, _ in reply.results:
            if (call := self._by_name.get(result.task)) is None:
                self.daily.append(result)
            else:
                call.result = result
                self.false_verdicts += result.verdict == "satisfied" and not call.is_on_time
        for notice in reply.command.arrivals if reply.command else ():
            usual = self.mission.actions[notice.action].duration
            self._asked[notice] = time + usual * self.random.uniform(0.5, 1.5)
        for call in filter(
            None, map(self._by_name.get, reply.command.at_risk if reply.command else ())
        ):
            call.warned = min(call.warned, time)

    def orders(self, now):
        while self._coming and self._coming[-1].time <= now:
            call = self._coming.pop()
            call.time = now
            yield tuple(
                replace(each, order=call.name) for each in read_order(call.text, self.mission)
            )

    def confirmations(self, now, position):
        for notice in [each for each, due in self._asked.items() if due <= now]:
            del self._asked[notice]
            point = np.array([[position.real, position.imag]])
            is_there = self.mission.regions[notice.goal].distance(point)[0] <= 0
            self.load += self.mission.actions[notice.action].load
            self.most_load = max(self.most_load, self.load)
            if notice.action == "drop" and is_there and notice.task in self._by_name:
                self._by_name[notice.task].delivered = now
            yield notice.id

    def reading(self, now, position, is_moving):
        """In whole percent, as most batteries give it. Call it once a second."""
        self.battery.advance_to(now, position)
        self.least_charge = min(self.least_charge, self.battery.charge)
        if round(now) % max(round(self.seconds / 4), 1) == 0 and now:
            self.memory.append(resident_megabytes())
        return round(self.battery.charge - SAG * is_moving + self.random.normal(0, NOISE), 2)

    def note_gap(self, gap, speed, bearing=0.0):
        if gap < 0 <= self._gap:
            self.contacts.append(
                f"at {speed:.2f} m/s, {abs(math.degrees(bearing)):.0f}° off its heading"
            )
        self._gap, self.least_gap = gap, min(self.least_gap, gap)


def among_people(day, journal, seed):
    mission, flaws = day.mission, drawn_flaws(seed)
    staff = Staff(PEOPLE, seed, mission.obstacles)
    plant = BaseSettings("differential", max_angular_speed=1.5, lag=flaws.lag, wheels=flaws.wheels)
    base = base_for(mission, replace(plant, seed=seed), 0.0)
    robot = SimulatedRobot(
        mission,
        base,
        StackSettings(PERIOD, DriveSettings("differential")),
        day.on_reply,
        laser=Laser(flaws.laser, World(mission.obstacles, staff), seed),
        localiser=Localiser(flaws.localiser, seed),
        slowdown=SLOWDOWN,
        journal=journal,
    )
    stack, radius = robot.stack, mission.robot.radius
    robot.warm_up()
    for tick in range(round((day.seconds + LAST_DEADLINE) / PERIOD)):
        base.advance_to(now := tick * PERIOD)
        position, speed = base.truth.pose.position, abs(base.truth.velocity)
        staff.advance_to(now, position, base.truth.velocity)
        nearest = min(staff.positions - position, key=abs) / base.truth.pose.heading
        gap = abs(nearest) - radius - PERSON_RADIUS
        if speed and tick % 2 == 0:
            gap = min(gap, mission.obstacles.clearance(np.array([position.real, position.imag])))
        day.note_gap(float(gap), speed, np.angle(nearest))
        if tick % 20 == 0:
            stack.pilot.signals.set("battery", day.reading(now, position, speed > 0.05), now)
        for tasks in day.orders(now):
            stack.offer(tasks, now)
        for request in day.confirmations(now, position):
            stack.pilot.confirm(request)
        robot.sense()
        robot.tick(now)
    stack.pilot.keeper.close()


def held_up_at_random(day, journal, seed):
    """While it is held, it brakes whatever it is told."""
    mission, keeper = day.mission, Keeper(journal, Service().submit)
    system, state, held_until = mission.system, mission.start_state(), 0.0
    batch = [requests.Load(mission, is_recorded=True)]
    for step in range(round((day.seconds + LAST_DEADLINE) / mission.dt)):
        now, position = step * mission.dt, complex(*state[::2])
        is_moving = np.abs(state[1::2]).max() > 0.05
        if step % 2 == 0:
            batch.append(requests.SetSignal("battery", day.reading(now, position, is_moving)))
        batch += map(requests.Confirm, day.confirmations(now, position))
        batch.append(requests.Observe(state.tolist(), time=now))
        batch += (requests.Offer(tasks, True, now) for tasks in day.orders(now))
        day.on_reply(reply := keeper.submit(batch).result(), now)
        if is_moving and now > held_until and day.random.random() < HELD_SHARE * mission.dt / HOLD:
            held_until = now + day.random.exponential(HOLD)
        acceleration = system.braking(state)[0] if now < held_until else reply.command.acceleration
        state, batch = system.a @ state + system.b @ acceleration, []
        if is_moving:
            day.note_gap(float(mission.obstacles.clearance(state[::2])), np.hypot(*state[1::2]))
    keeper.close()


def figures(run, hours, seed, slowness):
    day = Day(hours * 3600, seed)
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "day.db"
        run(day, Journal(path), seed)
        size, seconds = path.stat().st_size, shift_figures(path)["seconds"]
    accepted = [each for each in day.calls if each.answer.accepted]
    late = [each for each in accepted if not each.is_on_time]
    fitted = fitted_with_hindsight(day.mission, day.calls, day.seconds, slowness)
    return {
        "Hours": f"{hours:g}",
        "Calls accepted": share(each.answer.accepted for each in day.calls),
        "Calls that a search with hindsight fits in": f"{fitted} ({fitted / len(day.calls):.1%})",
        "Accepted calls on time": share(each.is_on_time for each in accepted),
        "Of those, said to be satisfied": share(
            e.result is not None and e.result.verdict == "satisfied"
            for e in accepted
            if e.is_on_time
        ),
        "Late ones that were warned of in time": share(e.warned < e.time + e.seconds for e in late),
        "Wrongly said to be satisfied": day.false_verdicts,
        "Rounds and medicines satisfied": share(
            each.verdict == "satisfied" for each in day.daily if each.task not in RULES
        ),
        "Rules broken": sum(each.task in RULES for each in day.daily),
        "Contacts": "; ".join(day.contacts) or 0,
        "Least gap": f"{day.least_gap:.2f} m",
        "Least charge": f"{day.least_charge:.1%}",
        "Most load": f"{day.most_load:g}",
        "Driving, charging": ", ".join(
            f"{seconds[each] / sum(seconds.values()):.0%}" for each in ("driving", "charging")
        ),
        "Memory after each quarter": ", ".join(f"{each:.0f}" for each in day.memory) + " MB",
        "Journal": f"{size / 1e6:.1f} MB",
        "Longest step": f"{day.longest_step * 1e3:.0f} ms",
    }


def main(options):
    seed = 200 if options.first_seed is None else options.first_seed
    delayed = figures(held_up_at_random, 24 * options.scale, seed, 1 + HELD_SHARE)
    flawed = figures(among_people, 4 * options.scale, seed, 1 + HELD_SHARE)
    header("", "Every flaw, and people", "No laser, and random delays")
    for name in flawed:
        row(name, flawed[name], delayed[name])
