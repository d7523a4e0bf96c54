"""No cloud is worked on just before a command, and none waits for ever."""

from stl_mpc_ros.robot.cloud_queue import CloudQueue


class Desk:
    """Each cloud takes 15 ms, and commands are due every 50 ms."""

    def __init__(self):
        self.time, self.taken = 0.0, []
        self.queue = CloudQueue(0.05, self.take, lambda: self.time)
        self.queue.after_command()

    def take(self, cloud, _):
        self.time += 0.015
        self.taken.append(cloud)

    def put_at(self, time, **clouds):
        self.time = time
        for topic, cloud in clouds.items():
            self.queue.put(cloud, topic)
        return self.taken


def test_a_cloud_waits_for_a_command_that_is_near():
    desk = Desk()
    assert desk.put_at(0.01, a="early") == ["early"]
    assert desk.put_at(0.04, a="replaced") == desk.put_at(0.05, a="late") == ["early"]
    desk.queue.after_command()
    assert desk.taken == ["early", "late"]


def test_many_sensors_take_turns():
    desk = Desk()
    for time in (0.05, 0.1):
        desk.put_at(time, a="a", b="b", c="c")
        desk.queue.after_command()
    assert desk.taken == ["a", "b", "c", "a"]


def test_it_does_not_wait_for_a_clock_that_stands():
    assert Desk().put_at(0.2, a="a") == ["a"]
