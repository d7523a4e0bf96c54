"""A plant that is not ours: a wheeled robot of a TurtleBot3 Burger's size, in MuJoCo."""

import numpy as np
import pytest
import yaml
from support import CONFIG, box
from world import World

from stl_mpc_ros.world.frames import Odometry, Pose, yaw_of

WHEEL_RADIUS, HALF_TRACK = 0.033, 0.08
OBSTACLES = {
    "crate": box(0.8, 0.1, 0.2),
    "post": {"center": [1.3, 0.9], "radius": 0.15},
    "bin": box(0.45, 1.0, 0.15),
}
GOALS = {"A": box(1.7, 0.0, 0.15), "B": box(1.7, 1.6, 0.15), "C": box(-0.1, 1.5, 0.15)}
WHEELS = "".join(
    f"""<body pos="0 {side * HALF_TRACK} 0"><joint name="{name}" axis="0 1 0" armature="1e-4"/>
        <geom type="ellipsoid" size="{WHEEL_RADIUS} .009 {WHEEL_RADIUS}" mass=".03"/></body>"""
    for name, side in (("left", 1), ("right", -1))
)
MODEL = f"""
<mujoco>
  <option timestep="0.0025" integrator="implicitfast"/>
  <worldbody>
    <geom name="floor" type="plane" size="5 5 .1"/>
    <geom type="box" pos=".8 .1 .2" size=".2 .2 .2"/>
    <geom type="cylinder" pos="1.3 .9 .2" size=".15 .2"/>
    <geom type="box" pos=".45 1 .2" size=".15 .15 .2"/>
    <body pos="0 0 {WHEEL_RADIUS}" euler="0 0 150">
      <freejoint/>
      <geom type="box" pos="-.03 0 .06" size=".07 .07 .07" mass=".9"/>
      <geom type="sphere" pos="-.08 0 -.023" size=".01" condim="1" priority="1" mass=".01"/>
      {WHEELS}
    </body>
  </worldbody>
  <actuator>
    <velocity joint="left" kv=".2" ctrlrange="-6.67 6.67" forcerange="-.1 .1"/>
    <velocity joint="right" kv=".2" ctrlrange="-6.67 6.67" forcerange="-.1 .1"/>
  </actuator>
</mujoco>
"""


class Burger:
    def __init__(self, start):
        self.mujoco = mujoco = pytest.importorskip("mujoco")
        self.model = mujoco.MjModel.from_xml_string(MODEL)
        self.data, self.start, self.touched = mujoco.MjData(self.model), start, False

    def command(self, twist):
        spin = twist.turn_rate * HALF_TRACK
        self.data.ctrl = (twist.velocity.real + np.array([-spin, spin])) / WHEEL_RADIUS

    def advance_to(self, time):
        floor = self.model.geom("floor").id
        while self.start + self.data.time < time - 1e-6:
            self.mujoco.mj_step(self.model, self.data)
            self.touched |= any(floor not in pair for pair in self.data.contact.geom)

    @property
    def truth(self):
        x, y, _, w, *axis = self.data.qpos[:7]
        pose, speeds = Pose(complex(x, y), yaw_of(*axis, w)), self.data.qvel
        return Odometry(self.start + self.data.time, pose, complex(*speeds[:2]), speeds[5])

    odometry = truth


def test_the_contact_check_sees_a_crash():
    burger = Burger(0.0)
    burger.data.qpos[3:7] = [1, 0, 0, 0]
    burger.data.ctrl = [6, 6]
    burger.advance_to(5)
    assert burger.touched


def test_a_burger_visits_three_goals_among_obstacles(probes, mission_file):
    formula = " & ".join(f"F[0,60] {name}" for name in GOALS)
    robot = {"max_acceleration": 0.5}
    mission = mission_file(
        formula, regions=GOALS | OBSTACLES, obstacles=list(OBSTACLES), robot=robot
    )
    preset = yaml.safe_load((CONFIG / "params" / "turtlebot3_burger.yaml").read_text())
    world = probes(World, mission, base=Burger(1000.0), **preset["/**/stl_mpc"]["ros__parameters"])
    world.until_ready()
    world.fire()
    assert world.result()["verdict"] == "satisfied"
    points = np.array([each.state[::2] for each in world.truth])
    for goal in GOALS.values():
        assert np.abs(points - np.mean([goal["x"], goal["y"]], axis=1)).max(axis=1).min() < 0.1
    assert not world.base.touched
    assert max(abs(each.velocity) for each in world.commands) <= 0.22
