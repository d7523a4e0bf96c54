"""The nodes with the real tf2_ros. test/sensing/state/ has the logic without it."""

import importlib.util
from dataclasses import replace

import pytest
from probe import Probe
from scenarios import path_of
from support import box
from world import SeeingWorld

from stl_mpc_ros import load_mission
from stl_mpc_ros.ros.conversions import transform_message
from stl_mpc_ros.ros.topics import latched
from stl_mpc_ros.sensing.laser.scan import Mount
from stl_mpc_ros.world.frames import Pose

pytestmark = pytest.mark.skipif(
    importlib.util.find_spec("tf2_ros") is None, reason="tf2_ros is not installed"
)


class TfWorld(SeeingWorld):
    """`stamp` gives that of the transform from map to odom, or None to send none."""

    def __init__(self, mission, **options):
        from tf2_msgs.msg import TFMessage

        super().__init__(mission, **options)
        self.correction, self.stamp = Pose(), lambda: self.now + 1
        self.tf = self.node.create_publisher(TFMessage, "tf", 10)
        self.tf_static = self.node.create_publisher(TFMessage, "tf_static", latched())

    def sense(self):
        super().sense()
        if len(self.truth) % 2 == 0 and (stamp := self.stamp()) is not None:
            link = transform_message(stamp, "map", "odom", Mount(self.correction))
            self.tf.publish(self.tf.msg_type(transforms=[link]))
            self.sent["tf"] = stamp

    def fix(self, *links):
        self.tf_static.publish(self.tf_static.msg_type(transforms=list(links)))


@pytest.fixture
def far(mission_file):
    return mission_file("F[0,200] far", frame="map", regions={"far": box(150, 1)})


def test_the_simulated_robots_transforms_place_it_and_its_laser(probes, mission_file):
    common = {"frame": "map", "robot": {"radius": 0.2, "max_speed": 1.0}, "prefer": "time"}
    crate = {"regions": {"crate": box(4.5, 1.2)}, "obstacles": ["crate"]}
    real, probe = mission_file("F[0,20] A", **common, **crate), probes(Probe)
    laser = {"laser": True, "scan_pose": [0.1, 0.05, 2.0], "scan_upside_down": True}
    known = mission_file("F[0,20] A", **common)
    # The planner gets no poses and no scan_pose, so both must come from tf.
    probe.start_both(known, {"rules": ["pose:=unused"]}, {"mission": real, "drift": 0.08} | laser)
    probe.until_ready()
    probe.fire()
    assert probe.result()["verdict"] == "satisfied"
    path, mission = path_of(probe), load_mission(real)
    assert mission.regions["A"].distance(path).min() < 0 < mission.obstacles.clearance(path).min()


def test_a_transform_dated_ahead_is_checked_for_age_and_jumps(probes, far):
    world = probes(TfWorld, far)
    world.set_off()
    last = world.now + 1
    world.stamp = lambda: last
    world.until(lambda: world.says("pose_distance") and world.velocity == 0)
    world.stamp = lambda: world.now + 1e6
    world.run(0.5)
    world.stamp = lambda: world.now + 1
    world.until(lambda: world.velocity > 0.5)
    world.correction = Pose(3j)
    assert "the localiser's pose jumped" in world.result()["reason"]


def test_tf_goes_on_after_the_clock_has_gone_back(probes, far):
    world = probes(TfWorld, far, require_scan=True)
    world.fix(transform_message(0.0, "base_link", "laser", Mount()))
    world.tamper_scan = lambda scan: replace(scan, frame="laser")
    world.set_off()
    world.set_clock_back(5)
    assert "the clock jumped" in world.result()["reason"]
    world.set_off()
    start = world.base.truth.pose.position
    world.until(lambda: abs(world.base.truth.pose.position - start) > 4)


def test_a_static_correction_never_ages_and_a_tilted_laser_is_named(probes, far):
    world = probes(TfWorld, far)
    world.stamp, fixed = lambda: None, transform_message(1.0, "map", "odom", Mount())
    world.fix(fixed)
    world.set_off()
    world.until(lambda: world.base.truth.pose.position.real > 6)
    world.tamper_scan = lambda scan: replace(scan, frame="laser")
    world.until(lambda: world.says("'laser', which tf does not link to 'base_link'"))
    tilted = transform_message(1.0, "base_link", "laser", Mount())
    tilted.transform.rotation.y, tilted.transform.rotation.w = 0.6, 0.8
    world.fix(fixed, tilted)
    world.until(lambda: world.says("tilted by 74 degrees") and world.velocity == 0)


def test_without_use_tf_transforms_are_ignored(probes, far):
    world = probes(TfWorld, far, use_tf=False)
    world.until(lambda: world.says("must publish on 'pose';"))
    assert world.tf.get_subscription_count() == 0
