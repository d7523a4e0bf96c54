"""The node's stack on a simulated base, with sensors and a link that can be made to fail."""

from dataclasses import replace

from stl_mpc_ros.robot.driving.drives import DriveSettings
from stl_mpc_ros.robot.driving.velocity_loop import AccelSettings
from stl_mpc_ros.robot.stack import StackSettings
from stl_mpc_ros.sensing.state.source import StateSettings
from stl_mpc_ros.sim.base import BaseSettings, base_for
from stl_mpc_ros.sim.simulated_robot import SimulatedRobot
from stl_mpc_ros.world.frames import Pose

STEP = 0.025  # s between two odometry messages; a command goes out with every second one


class Rig:
    def __init__(
        self,
        mission,
        yaw=0.0,
        settings=(),
        stack=(),
        submit=None,
        lookup=None,
        journal=None,
        **flaws,
    ):
        """`settings` are for the state's checks, and `stack` has other fields of StackSettings."""
        plant, self.time, self.steps = BaseSettings(**flaws), 1000.0, 0
        self.base = base_for(mission, plant, yaw, self.time)
        fields = {
            "drive": DriveSettings(plant.drive),
            "state": StateSettings(**dict(settings)),
            "accel": AccelSettings("body" if plant.drive == "differential" else "mission"),
        }
        stack = StackSettings(2 * STEP, **fields | dict(stack))
        self.robot = SimulatedRobot(
            mission, self.base, stack, self.on_reply, submit, lookup, journal=journal
        )
        self.stack = self.robot.stack
        self.source, self.pilot = self.stack.source, self.stack.pilot
        take_jump, self.outputs = self.source.take_jump, []

        def take_and_note_jump():
            self.jumps += filter(None, [jump := take_jump()])
            return jump

        self.source.take_jump = take_and_note_jump
        self.origin, self.frame, self.skew = Pose(), "odom", 0.0
        self.tamper = lambda odometry: odometry
        self.world = None  # the localiser's frame; None while it is silent
        self.pose_step, self.last_pose = 0.25, None
        self.results, self.admissions, self.jumps, self.said, self.seen = [], [], [], set(), []
        self.state, self.fault = None, ""

    @property
    def position(self):
        return self.base.truth.pose.position

    @property
    def speed(self):
        return abs(self.base.truth.velocity)

    @property
    def messages(self):
        faults = [self.stack.fault(self.time)]
        return "; ".join(each.text for each in self.stack.diagnostics(self.time, faults))

    def on_reply(self, reply, time):
        assert reply.lost or not reply.error
        self.admissions += reply.admissions
        self.results += [result for result, _ in reply.results]

    def restart_odometry(self):
        self.origin = self.base.odometry.pose.inverse()

    def localise(self):
        self.last_pose = self.position
        pose = (self.world or Pose()) @ self.base.truth.pose
        self.source.add_pose(self.time + self.skew, pose, "map")

    def start(self, seconds=0.0):
        self.run(0.5)
        self.stack.trigger("start")
        return self.run(seconds)

    def run(self, seconds):
        for _ in range(round(seconds / STEP)):
            self.steps += 1
            self.time = 1000 + self.steps * STEP
            self.base.advance_to(self.time)
            self.sense()
            if self.steps % 2:
                self.tick()
        return self

    def freeze(self, seconds):
        """The node gets no turn, while the base goes on."""
        self.steps += 2 * round(seconds / STEP / 2)
        self.time = 1000 + self.steps * STEP
        self.base.advance_to(self.time)
        return self

    def until(self, condition, seconds=120):
        end = self.time + seconds
        while not condition():
            assert self.time < end, (self.position, self.messages)
            self.run(2 * STEP)
        return self

    def sense(self):
        odometry = replace(self.base.odometry.seen_from(self.origin), time=self.time + self.skew)
        if (odometry := self.tamper(odometry)) is not None:
            self.stack.add_odometry(odometry, self.frame, "base_link", self.time)
        if self.world is not None and (
            self.last_pose is None or abs(self.position - self.last_pose) > self.pose_step
        ):
            self.localise()

    def tick(self):
        self.state, self.fault = self.source.state(self.time)
        self.said |= {each.text for each in self.source.diagnostics}
        self.seen.append((self.state, self.base.truth))
        self.outputs.append(self.robot.tick(self.time))
