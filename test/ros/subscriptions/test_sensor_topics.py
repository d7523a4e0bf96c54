"""The planner node with several lasers and a depth camera."""

import math
from array import array

import pytest
from lifecycle_msgs.msg import Transition
from probe import Probe
from rclpy.qos import ReliabilityPolicy, qos_profile_sensor_data
from rclpy.serialization import serialize_message
from sensor_msgs.msg import LaserScan, PointCloud2, PointField
from sighted import FLOOR, camera, laser
from std_msgs.msg import String
from world import FreeWorld, World

from stl_mpc_ros.ros import conversions
from stl_mpc_ros.ros.subscriptions.raw_cloud import read_cloud
from stl_mpc_ros.sensing.messages import cloud_from

ROBOT = {"radius": 0.2, "max_speed": 1.0, "height": 1.0}
TABLE = (4.0, 5.0, 0.4, 1.6, 0.7, 0.74)
DEVICES = (
    laser("front", (0.15, 0, 0.2, 0, 0, 0), 100),
    laser("rear", (-0.15, 0, 0.2, 0, 0, math.pi), 100),
    camera("camera/points", size=(48, 36)),
)


def cloud_message(cloud):
    return PointCloud2(
        header=conversions.header(cloud.time, cloud.frame),
        height=cloud.height,
        width=cloud.width,
        fields=[PointField(name=n, offset=o, datatype=d, count=c) for n, o, d, c in cloud.fields],
        point_step=cloud.point_step,
        data=array("B", cloud.data),
    )


class TableWorld(World):
    def __init__(self, mission):
        own = {f"sensors.{e.sensor.topic}.pose": list(map(float, e.sensor.pose)) for e in DEVICES}
        own |= {"sensors.camera/points.optical": True, "sensors.rear.reliable": True}
        lists = {"scan_topics": ["front", "rear"], "cloud_topics": ["camera/points"]}
        super().__init__(mission, drive="differential", **lists, **own)
        kinds = zip(DEVICES, (LaserScan, LaserScan, PointCloud2), strict=True)
        self.outlets = [self.node.create_publisher(kind, e.sensor.topic, 10) for e, kind in kinds]
        self.tamper_cloud = lambda message: message

    def sense(self):
        super().sense()
        if len(self.truth) % 2:
            return
        place = [FLOOR, TABLE], self.base.truth.pose, self.now
        messages = [conversions.scan_message(each.scan(*place)) for each in DEVICES[:2]]
        messages.append(self.tamper_cloud(cloud_message(DEVICES[2].cloud(*place))))
        for device, outlet, message in zip(DEVICES, self.outlets, messages, strict=True):
            if message is not None:
                outlet.publish(message)
                self.sent[device.sensor.topic] = self.now


def reliabilities(probe, topic):
    return [e.qos_profile.reliability for e in probe.node.get_subscriptions_info_by_topic(topic)]


def test_it_goes_round_a_table_and_only_while_its_camera_works(probes, mission_file):
    world = probes(TableWorld, mission_file("F[0,60] A", robot=ROBOT, prefer="time"))
    world.until_ready()
    expected = [[ReliabilityPolicy.BEST_EFFORT], *[[ReliabilityPolicy.RELIABLE]] * 2]
    world.until(lambda: [reliabilities(world, e.sensor.topic) for e in DEVICES] == expected)
    assert not world.set_parameter("sensors.rear.timeout", 2.0).successful
    world.fire()
    world.until(lambda: world.velocity > 0.3)
    world.tamper_cloud = lambda message: None
    world.until(lambda: world.says("'camera/points', no cloud") and world.velocity < 1e-3)

    def without_z(message):
        message.fields = message.fields[:2]
        return message

    world.tamper_cloud = without_z
    world.until(lambda: world.says("needs the fields x, y and z, but has 'x', 'y'"))
    world.tamper_cloud = lambda message: message
    assert world.result()["verdict"] == "satisfied"
    abreast = [e.pose.position.imag for e in world.truth if 4 < e.pose.position.real < 5]
    assert abreast
    assert min(abs(each - 1) for each in abreast) > 0.8


class FreeTableWorld(TableWorld, FreeWorld):
    pass


def test_on_its_own_timer_it_takes_clouds_too(probes, mission_file):
    world = probes(FreeTableWorld, mission_file("F[0,600] A", robot=ROBOT, prefer="time"))
    world.until_ready()
    world.fire()
    world.until(lambda: world.velocity > 0.3)


def test_types_and_reliability_follow_the_graph_and_bad_lists_are_refused(probes, mission_file):
    world = probes(World, mission_file("F[0,60] A"), cloud_topics="points")
    wrong = world.node.create_publisher(String, "points", 1)
    world.until(lambda: world.says("has the type std_msgs/msg/String, and not sensor_msgs"))
    world.node.destroy_publisher(wrong)
    for qos, policy in (1, "RELIABLE"), (qos_profile_sensor_data, "BEST_EFFORT"):
        publisher = world.node.create_publisher(PointCloud2, "points", qos)
        world.until(lambda p=policy: reliabilities(world, "points") == [ReliabilityPolicy[p]])
        world.node.destroy_publisher(publisher)

    assert world.change_state(Transition.TRANSITION_DEACTIVATE)
    assert world.change_state(Transition.TRANSITION_CLEANUP)
    assert "list of at most 8 topics" in world.set_parameter("cloud_topics", [1, 2]).reason
    for topics, words in (["scan"], "/scan' twice"), (["a b"], "'a b' is none"):
        assert world.set_parameter("cloud_topics", topics).successful
        assert not world.change_state(Transition.TRANSITION_CONFIGURE)
        world.until(lambda words=words: words in world.log)


def test_a_bad_pose_of_a_sensor_is_named(probes):
    probe, pose = probes(Probe), {"sensors.points.pose": [0.1, 0.0, 0.3]}
    assert probe.start("stl_mpc_node", cloud_topics=["/points"], **pose).wait(60) == 2
    assert "sensors.points.pose must be [x, y, z, roll, pitch, yaw]" in probe.log


@pytest.mark.parametrize("name", ["", "a", "ab", "abc"])
def test_the_raw_reader_agrees_with_rclpy(name):
    message = PointCloud2(header=conversions.header(12.5, name), height=1, width=3, is_dense=True)
    message.fields = [PointField(name=name + each, offset=4, datatype=7, count=1) for each in "xy"]
    message.is_bigendian, message.point_step, message.row_step = True, 5, 15
    message.data = array("B", range(15))
    raw = cloud_from(read_cloud(serialize_message(message)), 0.0)
    assert vars(raw) == vars(cloud_from(message, 0.0))
