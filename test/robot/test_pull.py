"""The estimate of what pulls at a base, over a long drive."""

import cmath
import math

from stl_mpc_ros.robot.driving.pull import PullObserver
from stl_mpc_ros.world.frames import Odometry, Pose


def test_the_pull_on_a_holonomic_base_is_still_known_after_seven_minutes_without_a_stop():
    observer, velocity, pull, period = PullObserver(is_differential=False), 0.3 + 0j, 0.05j, 0.1
    observer.restart(1.0)
    errors = []
    for tick in range(4200):
        now = tick * period
        acceleration = 0.3 * math.sin(now) * cmath.exp(0.3j * now)
        velocity += acceleration * period
        observer.predict(acceleration - pull, period, 1.0)
        observer.correct(Odometry(now, Pose(0j, 0.0), velocity, 0.0), now, period)
        errors.append(abs(observer.pull - pull))
    assert max(errors[100:]) < 0.02
