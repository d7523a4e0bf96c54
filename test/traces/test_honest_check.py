"""`check` believes no jump and no false twist, overlooks no contact, and puts up with noise."""

import numpy as np
import pytest
from recorded import margins_of, write_table
from support import CASE_STUDY

from stl_mpc_ros.model.robot import RobotModel
from stl_mpc_ros.traces.log import Track
from stl_mpc_ros.traces.plausibility import first_jump, twist_contradiction

ROBOT = RobotModel(max_acceleration=1.0, max_speed=1.0)
RATES = [2, 10, 100]


def tour(rate, seconds=30):
    """Times, positions and velocities along a curve, at up to 0.8 m/s."""
    t = np.arange(seconds * rate + 1) / rate
    positions = 5 + 5j + 3 * np.sin(t / 5) + 1j * np.cos(t / 2)
    return t, positions, 0.6 * np.cos(t / 5) - 0.5j * np.sin(t / 2)


def track(times, positions, velocities=None):
    unknown = np.full(len(times), np.nan)
    velocities = unknown + 0j if velocities is None else velocities
    return Track(times, times, positions, unknown, velocities, np.full(len(times), ""))


def gaussian(random, size, count):
    return size * (random.normal(size=count) + 1j * random.normal(size=count))


@pytest.fixture
def check(cli, mission_file, tmp_path):
    def run(columns, formula, *options, **changes):
        path = write_table(tmp_path / "run.csv", *columns)
        return cli("check", mission_file(formula, **changes), path, "--json", *options)

    return run


@pytest.mark.parametrize("rate", RATES)
@pytest.mark.parametrize("twist", ["true", "zero", "none"])
@pytest.mark.parametrize("at", [0.5, 12, 30])
def test_a_jump_is_found_at_its_row(rate, twist, at):
    t, positions, velocities = tour(rate)
    positions = positions + gaussian(np.random.default_rng(0), 0.005, len(t)) + 0.8j * (t >= at)
    velocities = {"true": velocities, "zero": 0 * velocities, "none": None}[twist]
    assert t[first_jump(track(t, positions, velocities), ROBOT).row] == at


@pytest.mark.parametrize("rate", RATES)
def test_a_restart_is_found_behind_a_silence(rate):
    t = np.arange(30 * rate) / rate
    t = t[(t <= 10) | (t >= 18)]
    positions = np.where(t <= 10, 1.4 + 0j, 0j)
    assert first_jump(track(t, positions, 0 * positions), ROBOT).description == (
        "jumped by 1.40 m at 18 s, to its origin, as in a restart"
    )


def test_coming_home_to_the_origin_is_no_restart():
    t = np.arange(7.0)
    assert first_jump(track(t, np.array([9, 8.5, 7, 4.5, 2, 0.5, 0]) + 0j), ROBOT) is None


def test_two_publishers_that_take_turns_are_not_noise():
    t, positions, velocities = tour(10)
    assert first_jump(track(t, positions * (np.arange(len(t)) % 2), velocities), ROBOT).row == 1


def test_after_a_jump_only_an_earlier_violation_is_certain(check):
    t = np.arange(101) / 10
    columns = t, 1 + t / 2 + 3j * (t >= 5), np.full(101, 0.5)
    wall = {"regions": {"wall": {"x": [0, 9], "y": [2, 4]}}, "obstacles": ["wall"]}
    for formula in ("F[0,9] y >= 2", "G[0,9] y <= 2", "F[0,2] x >= 1", "G x >= 0"):
        result = check(columns, formula, **wall)
        assert (result.status, "satisfied" in result.out) == (3, False)
        assert result.json["reason"] == "the odometry jumped by 3.00 m at 5 s"
    late = check(columns, "F[0,2] x >= 3")
    assert (late.status, late.json["robustness"], "jumped" in late.json["reason"]) == (1, -1, True)


FAULTS = {
    "zero": lambda t, v: 0 * v,
    "backwards": lambda t, v: -v,
    "turned twice": lambda t, v: v * v / abs(v),
    "too slow": lambda t, v: 0.8 * v,
    "in mm/s": lambda t, v: 1000 * v,
    "clipped": lambda t, v: v * np.minimum(1, 0.4 / abs(v)),
    "dead for a while": lambda t, v: v * ((t < 14) | (t > 17)),
}


@pytest.mark.parametrize("rate", RATES)
@pytest.mark.parametrize("fault", FAULTS)
def test_a_false_twist_is_noticed_and_is_no_jump(rate, fault):
    t, positions, velocities = tour(rate)
    positions = positions + gaussian(np.random.default_rng(0), 0.003, len(t))
    rows = track(t, positions, FAULTS[fault](t, velocities))
    assert first_jump(rows, ROBOT) is None
    assert twist_contradiction(rows) is not None


def test_a_speed_limit_is_judged_by_the_positions_if_the_twist_understates(check):
    t = np.arange(101) / 10
    result = check((t, 0.6 * t, np.full(101, 0.45)), "G[0,9] vx <= 0.5")
    assert (result.status, result.json["robustness"]) == (1, pytest.approx(-0.1))
    assert "twist and pose disagree" in result.err


def noisy(name, random):
    t, positions, velocities = tour(50)
    count = len(t)
    if name == "white":
        positions = positions + gaussian(random, 0.05, count)
        velocities = velocities + gaussian(random, 0.1, count)
    elif name == "drift":
        positions = positions * 1.02 + gaussian(random, 0.002, count).cumsum()
    elif name == "late twist":
        velocities = np.interp(t - 0.25, t, velocities)
    elif name == "stamps in bursts":
        t = t[np.arange(count) // 5 * 5] + np.arange(count) % 5 * 1e-4 + 0.02
    elif name == "pose at 1 Hz":
        positions = positions[np.arange(count) // 50 * 50]
    elif name == "small corrections":
        positions = positions + (gaussian(random, 0.04, count) * (t % 7 == 3)).cumsum()
    elif name == "shoves":
        positions = positions + (gaussian(random, 0.2, count) * (t % 0.5 == 0)).cumsum()
    kept = ((t < 10) | (t > 14)) | (name != "dropout")
    return t[kept], positions[kept], velocities[kept]


@pytest.mark.parametrize(
    "name",
    [
        *("white", "drift", "late twist", "stamps in bursts", "pose at 1 Hz"),
        *("small corrections", "shoves", "dropout"),
    ],
)
def test_noise_is_neither_a_jump_nor_a_false_twist(name):
    for seed in range(10):
        t, positions, velocities = noisy(name, np.random.default_rng(seed))
        assert first_jump(track(t, positions), ROBOT) is None
        assert first_jump(track(t, positions, velocities), ROBOT) is None
        assert twist_contradiction(track(t, positions, velocities)) is None


@pytest.mark.parametrize("options", [(), ("--drive", "differential"), ("--event", "start@1.2")])
def test_a_noisy_simulation_is_judged_as_it_was_run(cli, mission_file, tmp_path, options):
    mission, out = mission_file("F[0,20] B & G[0,20] x >= -1"), tmp_path / "run.csv"
    ran = cli("simulate", mission, "--snr-db", 31, "--out", out, "--json", *options)
    checked = cli("check", mission, out, "--json", *options * ("--event" in options))
    assert (checked.status, "disagree" in checked.err) == (ran.status, False)
    assert margins_of(checked) == pytest.approx(margins_of(ran))


def test_a_restart_stands_out_from_the_paper_s_noise(cli, tmp_path):
    out = tmp_path / "run.csv"
    cli("simulate", CASE_STUDY, "--snr-db", 31, "--out", out)
    t, x, y, vx, vy, *_ = np.loadtxt(out, delimiter=",", skiprows=1).T
    positions = x + 1j * y
    write_table(out, t, positions - positions[30] * (t >= 15), vx + 1j * vy)
    assert "at 15 s" in cli("check", CASE_STUDY, out, "--json").json["reason"]


def test_a_given_event_between_samples_gains_no_time(check):
    t = np.arange(101) / 10
    result = check((t, t / 2), "F[0,6] x >= 3.2", "--event", "start@0.1")
    assert result.json["robustness"] == pytest.approx(-0.15)


@pytest.mark.parametrize("between_samples", [True, False])
@pytest.mark.parametrize("at", [3.37, 9.9])  # the second is after the last sample
def test_one_row_of_contact_is_a_violation(check, between_samples, at):
    t = np.arange(1000) / 100
    wall = {"regions": {"wall": {"x": [-1, 9], "y": [0.04, 1]}}, "obstacles": ["wall"]}
    columns = t, t / 2 + 0.05j * np.isclose(t, at)
    result = check(columns, "F[0,4] x >= 1", dt=4, between_samples=between_samples, **wall)
    assert (result.status, result.json["clearance"]) == (1, pytest.approx(-0.01))


def test_a_thin_wall_between_two_rows_is_touched(check):
    t = np.arange(5) * 2.0
    wall = {"regions": {"wall": {"x": [3.03, 3.05], "y": [-1, 1]}}, "obstacles": ["wall"]}
    result = check((t, t), "F[0,8] x >= 7", dt=2, between_samples=False, **wall)
    assert (result.status, result.json["clearance"]) == (1, pytest.approx(-0.01, abs=1e-3))


def test_a_long_period_hides_no_brief_breach_of_a_rule(check):
    t = np.arange(1000) / 100
    assert check((t, t / 2 + 0.05j * np.isclose(t, 3.37)), "G[0,8] y <= 0.03", dt=4).status == 1
