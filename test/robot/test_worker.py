import time

import psutil
import pytest

from stl_mpc_ros.diagnostics import Level
from stl_mpc_ros.robot.solver.requests import Load, Observe, SetMap, Trigger
from stl_mpc_ros.robot.solver.worker import Worker

STEP = Observe([1, 0, 1, 0])


@pytest.fixture
def start_worker():
    """Gives a worker and its process."""
    made = []

    def start(timeout):
        others = set(psutil.Process().children())
        made.append(Worker(timeout))
        (process,) = set(psutil.Process().children()) - others
        return made[-1], process

    yield start
    for worker in made:
        worker.close()


def test_a_solver_that_will_not_even_read_is_ended(start_worker):
    worker, process = start_worker(timeout=0.2)
    process.suspend()
    reply = worker.submit([SetMap(bytes(10**7))]).result(60)
    assert (reply.lost, process.is_running()) == (True, False)
    assert "hung for longer than solver_timeout (0.2 s)" in reply.error


def test_a_slow_first_plan_is_a_warning_and_a_slow_step_an_error(start_worker, mission):
    worker, process = start_worker(timeout=600)
    first = [Load(mission("F[0,9] A")), Trigger("start"), STEP]
    for batch, level in ((first, Level.WARN), ([STEP], Level.ERROR)):
        began = time.monotonic()
        process.suspend()
        reply = worker.submit(batch)
        assert worker.diagnostics(began) == []
        assert [each.level for each in worker.diagnostics(time.monotonic() + 15)] == [level]
        process.resume()
        assert reply.result(60).command.active == ("go",)
        assert worker.diagnostics(time.monotonic() + 15) == []
