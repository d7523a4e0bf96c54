"""What the launch files hand to the nodes. test/ros/launch_files/test_launch.py starts them."""

import math

import pytest
import yaml
from support import CASE_STUDY, CONFIG

from stl_mpc_ros import InputError
from stl_mpc_ros.ros import launching

BURGER = {"drive": "differential", "max_speed": 0.22, "max_angular_speed": 2.84, "radius": 0.124}
BURGER |= {"mission": str(CONFIG / "turtlebot.yaml"), "enable_stamped_cmd_vel": True}
FOR_THE_PLANNER = [
    ("", "/**"),
    ("", "stl_mpc"),
    ("", "/stl_mpc"),
    ("", "/*"),
    ("", "/**/stl_mpc"),
    ("a", "/**"),
    ("a", "stl_mpc"),
    ("a", "/**/stl_mpc"),
    ("a", "/*/stl_mpc"),
    ("a", "a/stl_mpc"),
    ("/a/", "/a/stl_mpc"),
    ("a", "a stl_mpc"),
    ("a", "/** stl_mpc"),
    ("a/b", "/a/**"),
    ("a/b", "/a b stl_mpc"),
]


def robot(**given):
    defaults = {name: default for name, (default, _) in launching.ROBOT_ARGUMENTS.items()}
    return launching.robot_launch(defaults | given, CONFIG)


def sim(**given):
    defaults = {name: default for name, (default, _) in launching.SIM_ARGUMENTS.items()}
    return launching.sim_launch(defaults | given, CONFIG)


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("HOME", str(tmp_path / "home"))
    monkeypatch.setenv("ROS_DISTRO", "jazzy")
    (tmp_path / "home").mkdir()
    return tmp_path


@pytest.fixture
def params(folder):
    """Writes a file from its text, or from its sections. A space in a name nests the rest."""

    def write(contents, name="params.yaml"):
        if not isinstance(contents, str):
            tree = {}
            for keys, parameters in contents.items():
                branch = tree
                for key in keys.split():
                    branch = branch.setdefault(key, {})
                branch["ros__parameters"] = parameters
            contents = yaml.safe_dump(tree, sort_keys=False)
        (folder / name).write_text(contents)
        return name

    return write


@pytest.mark.parametrize(("distro", "stamped"), [("humble", False), ("jazzy", True)])
def test_a_preset_brings_its_limits_the_square_and_the_twist_type(monkeypatch, distro, stamped):
    monkeypatch.setenv("ROS_DISTRO", distro)
    expected = BURGER | {"enable_stamped_cmd_vel": stamped}
    assert robot(robot="turtlebot3_burger").parameters == expected


@pytest.mark.parametrize(
    ("preset", "speed"), [("turtlebot3_waffle", 0.26), ("turtlebot4", 0.306), ("none", None)]
)
def test_each_preset_is_read(preset, speed):
    parameters = robot(robot=preset).parameters
    assert (parameters.get("max_speed"), "mission" in parameters) == (speed, preset != "none")


@pytest.mark.parametrize(("namespace", "section"), FOR_THE_PLANNER)
def test_arguments_beat_the_file_and_the_file_beats_the_preset(params, namespace, section):
    own = {"mission": "/own.yaml", "enable_stamped_cmd_vel": False, "use_sim_time": True}
    own |= {"max_speed": 0.1, "latency": 0.3}
    given = {"robot": "turtlebot3_burger", "params_file": params({section: own})}
    assert robot(namespace=namespace, **given).parameters == BURGER | own
    given |= {"mission": "/given.yaml", "use_sim_time": "False"}
    arguments = {"mission": "/given.yaml", "use_sim_time": False}
    assert robot(namespace=namespace, **given).parameters == BURGER | own | arguments


@pytest.mark.parametrize(("namespace", "section"), FOR_THE_PLANNER)
def test_arguments_beat_the_file_in_a_simulation(params, namespace, section):
    own = {"mission": "/own.yaml", "drive": "differential", "use_sim_time": True}
    given = {"namespace": namespace, "params_file": params({section: own})}
    assert sim(**given)[0].parameters == own
    planner, base = sim(**given, mission="/given.yaml", drive="holonomic", clock_speed="0")
    arguments = {"mission": "/given.yaml", "drive": "holonomic", "use_sim_time": False}
    assert (planner.parameters, base.parameters) == (arguments, arguments | {"clock_speed": 0})


@pytest.mark.parametrize(
    ("namespace", "section"),
    [("", "sim_robot"), ("", "/*/stl_mpc"), ("a", "/stl_mpc"), ("a", "b stl_mpc"), ("ab", "/a/**")],
)
def test_a_section_for_another_node_is_left_out(params, namespace, section):
    file = params({"/**": {"latency": 0.3}, section: {"latency": 1.0}})
    assert robot(namespace=namespace, params_file=file).parameters["latency"] == 0.3


def test_a_later_section_beats_an_earlier_one(params):
    file = params({"stl_mpc": {"latency": 0.3, "radius": 0.2}, "/**": {"latency": 0.4}})
    parameters = robot(params_file=file).parameters
    assert (parameters["latency"], parameters["radius"]) == (0.4, 0.2)


def test_one_file_serves_robots_in_and_out_of_a_namespace(params):
    file = params({"/a/stl_mpc": {"radius": 0.2}, "stl_mpc": {"radius": 0.3}})
    radii = [robot(namespace=each, params_file=file).parameters["radius"] for each in ("a", "")]
    assert radii == [0.2, 0.3]


@pytest.mark.parametrize(("own", "full"), [("", "/fleet"), ("a", "/fleet/a"), ("/a", "/a")])
def test_a_pushed_namespace_counts(params, own, full):
    file = params({f"{full}/stl_mpc": {"radius": 0.2}})
    start = robot(ros_namespace="/fleet", namespace=own, params_file=file)
    assert (start.namespace, start.parameters["radius"]) == (full, 0.2)


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("20", 20),
        ("20.0", 20.0),
        ("5e-2", 0.05),
        (".inf", math.inf),
        ("-.Inf", -math.inf),
        ("True", True),
        ("off", False),
        ("'true'", "true"),
        ('"20"', "20"),
        ("''", ""),
        ("cmd_accel", "cmd_accel"),
        ("[0.1, 2e-1]", [0.1, 0.2]),
    ],
)
def test_values_have_the_types_that_ros_gives_them(params, text, value):
    file = params(f"/**:\n  ros__parameters:\n    a:\n      b: {text}")
    found = robot(params_file=file).parameters["a.b"]
    assert (found, type(found)) == (value, type(value))


def test_paths_start_from_home_or_the_working_directory(params, folder):
    params({"/**": {"mission": "~/m.yaml"}}, "home/p.yaml")
    for file in ("~/p.yaml", "home/p.yaml"):
        assert robot(params_file=file).parameters["mission"] == str(folder / "home" / "m.yaml")
    assert robot(mission="~/m.yaml").parameters["mission"] == str(folder / "home" / "m.yaml")
    assert sim(mission="m.yaml")[1].parameters["mission"] == str(folder / "m.yaml")


def test_the_files_mission_is_in_the_working_directory_or_else_beside_it(params, folder):
    file = params({"/**": {"mission": "m.yaml"}}, "home/p.yaml")
    for mission in (folder / "home" / "m.yaml", folder / "m.yaml"):
        mission.touch()
        assert robot(params_file=file).parameters["mission"] == str(mission)


def test_the_file_can_ask_for_no_mission(params):
    file = params({"/**": {"mission": ""}})
    assert robot(robot="turtlebot4", params_file=file).parameters["mission"] == ""


@pytest.mark.parametrize("start", [robot, sim])
@pytest.mark.parametrize(
    ("text", "words"),
    [
        (None, "cannot be read: No such file"),
        ("", "the file is empty"),
        ("/**: [", "line 2: not valid YAML"),
        ("stl_mpc:\n  latency: 0.2", "line 2 (stl_mpc.latency): parameters go under"),
        ("stl_mpc:\n  ros__parameters:\n    mission:", "mission): the value is missing"),
        ("stl_mpc:\n  ros__parameters:\n    a: []", "a): ROS takes no empty list"),
    ],
)
def test_a_file_that_will_not_do_stops_the_launch(params, folder, start, text, words):
    with pytest.raises(InputError) as caught:
        start(params_file="params.yaml" if text is None else params(text))
    assert str(caught.value).startswith(f"{folder / 'params.yaml'}: ")
    assert words in str(caught.value)


@pytest.mark.parametrize(
    ("start", "name", "wanted"),
    [
        (robot, "robot", "one of none, turtlebot3_burger, turtlebot3_waffle, turtlebot4"),
        (robot, "use_sim_time", "true or false"),
        (sim, "clock_speed", "a number"),
        (sim, "laser", "true or false"),
        (sim, "simulator", "one of sim_robot, ir_sim"),
    ],
)
def test_a_bad_argument_is_named(start, name, wanted):
    with pytest.raises(InputError, match=f"launch argument {name} must be {wanted}, not 'x'"):
        start(**{name: "x"})


def test_a_file_with_no_section_for_the_node_is_warned_of(params, capsys):
    start = robot(params_file=params({"stl_mpc_node": {"latency": 0.2}}))
    assert start.parameters["latency"] == 0.1
    assert "no section is for /stl_mpc" in capsys.readouterr().err


def test_topics_are_remapped():
    remappings = robot(cmd_vel_topic="cmd_vel_stl", pose_topic="amcl_pose").remappings
    assert remappings.items() >= {"cmd_vel": "cmd_vel_stl", "pose": "amcl_pose"}.items()
    remappings = robot(scan_topic="front/scan", tf_topic="/tf").remappings
    assert [remappings[name] for name in ("odom", "scan", "tf")] == ["odom", "front/scan", "/tf"]


def test_a_simulation_runs_the_case_study_on_the_wall_clock_by_default():
    for start in sim():
        assert start.parameters == {"mission": str(CASE_STUDY), "use_sim_time": False}
        assert start.remappings == {}


@pytest.mark.parametrize("node", ["stl_mpc", "sim_robot"])
def test_a_mission_for_one_simulated_node_serves_both(params, node):
    both = sim(params_file=params({node: {"mission": "/own.yaml"}}))
    assert [each.parameters["mission"] for each in both] == ["/own.yaml"] * 2


def test_the_files_clock_speed_counts_unless_an_argument_gives_one(params):
    file = params({"sim_robot": {"clock_speed": 3}})
    for argument, speed in (("", 3), ("2", 2), ("0", 0)):
        planner, base = sim(params_file=file, clock_speed=argument)
        assert base.parameters["clock_speed"] == speed
        assert planner.parameters["use_sim_time"] is (speed > 0)
        remappings = {"/clock": "sim_robot/clock"} if speed else {}
        assert (planner.remappings, base.remappings) == (remappings, {})


@pytest.mark.parametrize(("name", "text"), [("world", "w"), ("people", "p"), ("laser", "true")])
def test_a_simulated_laser_is_waited_for(folder, name, text):
    planner, base = sim(**{name: text})
    assert base.parameters[name] == (True if name == "laser" else str(folder / text))
    assert planner.parameters["require_scan"] and name not in planner.parameters


def test_with_nav2_interface_a_preset_brings_no_mission(params):
    file = params({"stl_mpc": {"nav2_interface": True}})
    for given in ({"nav2_interface": "true"}, {"params_file": file}):
        parameters = robot(robot="turtlebot3_burger", **given).parameters
        assert parameters["nav2_interface"] is True and not parameters.get("mission")
    assert sim(nav2_interface="true")[0].parameters["nav2_interface"] is True


def test_a_planner_that_is_told_to_be_blind_waits_for_no_laser(params):
    planner, _ = sim(laser="true", params_file=params({"stl_mpc": {"use_scan": False}}))
    assert not planner.parameters["require_scan"]


def test_the_simulated_lasers_mount_serves_the_planner_and_may_mix_whole_numbers(params):
    file = params({"sim_robot": {"scan_pose": [0.1, 0, 3], "world": "w.yaml"}}, "home/p.yaml")
    planner, base = sim(params_file=file)
    assert repr(planner.parameters["scan_pose"]) == "[0.1, 0.0, 3.0]"
    assert base.parameters["world"].endswith("/home/w.yaml")


def test_ir_sim_brings_its_world_its_mission_and_its_clock():
    planner, base = sim(simulator="ir_sim", clock_speed="2")
    assert base.executable == "ir_sim_node"
    assert base.parameters["world"] == str(CONFIG / "ir_sim" / "world.yaml")
    assert planner.parameters["mission"] == str(CONFIG / "ir_sim" / "mission.yaml")
    assert planner.parameters["drive"] == "differential"
    assert planner.remappings == {"/clock": "ir_sim/clock"}
    with pytest.raises(InputError, match="from its world file"):
        sim(simulator="ir_sim", people="p.csv")
