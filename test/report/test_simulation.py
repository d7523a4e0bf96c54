"""The public `simulate`."""

import numpy as np
import pytest
from PIL import Image
from support import CASE_STUDY, mission_contents

from stl_mpc_ros import InputError, load_mission, simulate


def test_it_is_the_command_lines_run(cli):
    run = simulate(load_mission(CASE_STUDY), [("start", 2)], snr_db=37, seed=3)
    options = ["--event", "start@2", "--snr-db", 37, "--seed", 3, "--json"]
    printed = cli("simulate", CASE_STUDY, *options).json
    assert (run.verdict, run.given_up) == (printed["verdict"], {})
    assert run.robustness == pytest.approx(printed["robustness"], abs=1e-6)
    assert (run.states.shape, run.inputs.shape) == ((55, 4), (54, 2))


def test_a_mission_from_a_mapping_waits_for_its_signal_and_draws_itself(tmp_path):
    contents = mission_contents("F[0,30] A & G (shut -> x <= 4)", signals={"shut": {}})
    run = simulate(load_mission(contents), signals=[("shut", True, 0), ("shut", False, 15)])
    assert run.verdict == "satisfied"
    assert run.states[:30, 0].max() <= 4
    run.plot(tmp_path / "run.png")
    assert np.asarray(Image.open(tmp_path / "run.png")).std() > 0
    with pytest.raises(InputError, match=r"run\.txt: it must end in one of \.png"):
        run.plot(tmp_path / "run.txt")
    with pytest.raises(InputError, match="cannot be written"):
        run.plot(tmp_path / "no" / "run.png")


@pytest.mark.parametrize(
    ("changes", "options", "message"),
    [
        ({}, {"duration": -1}, "a duration is a positive number"),
        ({}, {"noise": float("nan")}, "cannot be below 0"),
        ({}, {"events": [("stat", 0)]}, "did you mean 'start'"),
        ({"obstacles": ["room"]}, {}, r"robot.start: \[1, 1\] is inside room"),
    ],
)
def test_mistakes(mission, changes, options, message):
    with pytest.raises(InputError, match=message):
        simulate(mission("F[0,9] A", **changes), **options)
