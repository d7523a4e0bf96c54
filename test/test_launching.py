"""What the launch files hand to the nodes. test/ros/launch_files/test_launch.py starts them."""

import math
import re

import pytest
import yaml
from support import CASE_STUDY, CONFIG

from stl_mpc_ros import InputError
from stl_mpc_ros.ros import launching
from stl_mpc_ros.ros.launch_scope import Scope, argument_values

BURGER = {"drive": "differential", "max_speed": 0.22, "max_angular_speed": 2.84, "radius": 0.124}
BURGER |= {"max_angular_acceleration": 3.2, "scan_silence_is_far": True, "height": 0.192}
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


def scope(arguments, pushed="", parent=(), remaps=(), expansions=(), **given):
    """`expansions` has each text's result; test_composition.py has launch work them out."""
    return Scope(
        argument_values(arguments, given), dict(expansions).__getitem__, pushed, parent, remaps
    )


def robot(**given):
    return launching.robot_launch(scope(launching.ROBOT_ARGUMENTS, **given), CONFIG)


def sim(**given):
    return launching.sim_launch(scope(launching.SIM_ARGUMENTS, **given), CONFIG)


def clock_of(both):
    """The simulator's clock_speed, the nodes' use_sim_time, and the planner's clock topic."""
    planner, base = both
    assert planner.parameters["use_sim_time"] is base.parameters["use_sim_time"]
    speed = base.parameters.get("clock_speed")
    return speed, planner.parameters["use_sim_time"], planner.remappings.get("/clock")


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
    assert sim(**given)[0].parameters == own | {"input": "cmd_vel"}
    planner, base = sim(**given, mission="/given.yaml", drive="holonomic", clock_speed="0")
    arguments = {"mission": "/given.yaml", "drive": "holonomic", "use_sim_time": False}
    assert planner.parameters == arguments | {"input": "cmd_vel"}
    assert base.parameters == arguments | {"clock_speed": 0}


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


@pytest.mark.parametrize(
    ("own", "full"),
    [("", "/fleet"), ("a", "/fleet/a"), ("/a", "/a"), ("fleet", "/fleet"), ("eet", "/fleet/eet")],
)
def test_a_pushed_namespace_counts_once(params, own, full):
    file = params({f"{full}/stl_mpc": {"radius": 0.2}})
    start = robot(pushed="/fleet", namespace=own, params_file=file)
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
        (robot, "robot", "one of none, turtlebot3_burger, turtlebot3_waffle, turtlebot4, jackal"),
        (robot, "use_sim_time", "true or false"),
        (sim, "clock_speed", "a number"),
        (sim, "laser", "true or false"),
        (sim, "simulator", "one of sim_robot, ir_sim, gazebo"),
        (sim, "use_sim_time", "true or false"),
        (sim, "lockstep", "true or false"),
        (sim, "drive", "one of holonomic, differential"),
        (sim, "input", "one of cmd_vel, cmd_accel"),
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
    assert remappings == {"scan": "front/scan", "tf": "/tf"}


def test_a_simulation_runs_the_case_study_on_the_wall_clock_by_default():
    planner, base = sim()
    assert base.parameters == {"mission": str(CASE_STUDY), "use_sim_time": False}
    assert planner.parameters == base.parameters | {"input": "cmd_vel"}
    assert planner.remappings == base.remappings == {}


@pytest.mark.parametrize("node", ["stl_mpc", "sim_robot"])
@pytest.mark.parametrize(
    ("name", "value", "other"),
    [
        ("mission", "/own.yaml", "/other.yaml"),
        ("drive", "differential", "holonomic"),
        ("input", "cmd_accel", "cmd_vel"),
        ("lockstep", True, False),
        ("enable_stamped_cmd_vel", True, False),
    ],
)
def test_what_one_simulated_node_is_given_serves_both(params, node, name, value, other):
    file = params({node: {name: value}})
    for given in (
        {"params_file": file},
        {"parent": [file]},
        {"params_file": file, "parent": [(name, other)]},
    ):
        assert [each.parameters[name] for each in sim(**given)] == [value] * 2


def test_each_simulated_node_keeps_a_value_of_its_own(params):
    own = {"drive": "differential", "input": "auto"}
    planner, base = sim(params_file=params({"stl_mpc": own, "sim_robot": {"drive": "holonomic"}}))
    assert planner.parameters.items() >= own.items()
    assert (base.parameters["drive"], "input" in base.parameters) == ("holonomic", False)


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


@pytest.mark.parametrize("in_a_file", [False, True])
def test_a_parent_beats_the_preset_and_loses_to_the_file_and_the_arguments(params, in_a_file):
    own = {"drive": "holonomic", "require_scan": True, "latency": 0.3, "mission": "/parent.yaml"}
    parent = [params({"/**": own}, "parent.yaml")] if in_a_file else list(own.items())
    assert robot(parent=parent).parameters.items() >= own.items()
    given = {"robot": "turtlebot3_burger", "parent": parent}
    assert robot(**given).parameters == BURGER | own
    given["params_file"] = params({"stl_mpc": {"latency": 0.4, "mission": "/file.yaml"}})
    stronger = {"latency": 0.4, "mission": "/given.yaml"}
    assert robot(**given, mission="/given.yaml").parameters == BURGER | own | stronger


def test_a_parents_later_word_wins_and_other_nodes_parameters_are_left_out(params, capsys):
    first = params({"/**": {"latency": 0.2, "radius": 0.2}}, "first.yaml")
    foreign = params({"amcl": {"latency": 0.9}}, "amcl.yaml")
    parent = [("radius", 0.1), first, ("stl_mpc:latency", 0.3), ("amcl:radius", 0.9), foreign]
    parameters = robot(parent=parent).parameters
    assert (parameters["latency"], parameters["radius"]) == (0.3, 0.2)
    assert capsys.readouterr().err == ""


@pytest.mark.parametrize(
    ("given", "value"),
    [
        ("True", True),
        ("5e-2", 0.05),
        ((0.1, 0.0), [0.1, 0.0]),
        ("[0.1, 0]", [0.1, 0.0]),
        ("a", "a"),
    ],
)
def test_a_parents_values_have_the_types_that_ros_gives_them(given, value):
    assert repr(robot(parent=[("a", given)]).parameters["a"]) == repr(value)


def test_a_parents_paths_start_as_ours_do(params, folder):
    assert robot(parent=[("mission", "m.yaml")]).parameters["mission"] == str(folder / "m.yaml")
    file = params({"/**": {"mission": "m.yaml"}}, "home/p.yaml")
    assert robot(parent=[file]).parameters["mission"] == str(folder / "home" / "m.yaml")
    with pytest.raises(InputError, match=re.escape(f"{folder / 'absent.yaml'}: cannot be read")):
        robot(parent=["absent.yaml"])


def test_derived_defaults_heed_a_parent():
    assert "mission" not in robot(robot="turtlebot4", parent=[("nav2_interface", True)]).parameters
    planner, _ = sim(parent=[("laser", True), ("sim_robot:scan_pose", (0.1, 0.0, 0.0))])
    assert (planner.parameters["require_scan"], planner.parameters["scan_pose"][0]) == (True, 0.1)
    for name in ("require_scan", "use_scan"):
        assert sim(laser="true", parent=[(name, False)])[0].parameters["require_scan"] is False


def test_an_argument_beats_a_parents_remapping_and_that_beats_our_defaults():
    remaps = [("cmd_vel", "a"), ("odom", "first"), ("odom", "second"), ("/clock", "/own")]
    expected = {"cmd_vel": "b", "odom": "first", "/clock": "/own"}
    assert robot(remaps=remaps, cmd_vel_topic="b").remappings == expected
    for start in sim(remaps=remaps, clock_speed="2"):
        assert start.remappings == expected | {"cmd_vel": "a"}


def test_an_empty_argument_hides_a_parents_own():
    assert robot(robot="", cmd_vel_topic="") == robot()
    assert sim(simulator="", world="") == sim()
    for start, given in ((robot, {"robot": "tb4"}), (sim, {"world": "depot.sdf"})):
        with pytest.raises(InputError, match="of its own, pass an empty one"):
            start(**given)


def test_substitutions_are_expanded_in_names_values_and_lists(params, folder):
    file = params(
        """
        $(var ns)/stl_mpc:
          ros__parameters:  # $(var in_a_comment)
            mission: $(var folder)/m.yaml
            use_sim_time: "$(var flag)"
            scan_pose: [$(var x), 0, 0]
            whole: $(var list)
            latency: $(var left_out)
        amcl:
          ros__parameters: {map: $(find-pkg-share absent), plugins: []}
        """,
        "home/p.yaml",
    )
    expansions = {"$(var ns)/stl_mpc": "a/stl_mpc", "$(var folder)/m.yaml": "a: #b/m.yaml"}
    expansions |= {"$(var flag)": "true", "$(var x)": "0.1", "$(var list)": "[1, 2]"}
    expansions |= {"$(var left_out)": ""}
    found = robot(namespace="a", params_file=file, expansions=expansions).parameters
    assert found == robot().parameters | {
        "mission": str(folder / "home" / "a: #b" / "m.yaml"),
        "use_sim_time": True,
        "scan_pose": [0.1, 0, 0],
        "whole": [1, 2],
    }


def test_a_substitution_that_fails_is_placed(params, folder):
    with pytest.raises(InputError) as caught:
        robot(params_file=params("stl_mpc:\n  ros__parameters:\n    latency: $(var lag)"))
    place = "line 3 (stl_mpc.ros__parameters.latency)"
    assert str(caught.value).startswith(f"{folder / 'params.yaml'}: {place}: '$(var lag)' cannot")


OWN, WALL = "sim_robot/clock", (None, False, None)
TRUE, FALSE = {"use_sim_time": True}, {"use_sim_time": False}


@pytest.mark.parametrize(
    ("arguments", "file", "parent", "clock"),
    [
        ({"use_sim_time": "true"}, {}, {}, (1, True, OWN)),
        ({"use_sim_time": "true", "clock_speed": "3"}, {}, {}, (3, True, OWN)),
        ({"use_sim_time": "true"}, {"/**": {"clock_speed": 3}}, {}, (3, True, OWN)),
        ({"use_sim_time": "true"}, {"/**": {"clock_speed": 0}}, {}, (1, True, OWN)),
        ({"use_sim_time": "false"}, {"/**": TRUE}, {}, WALL),
        ({"clock_speed": "2"}, {"/**": FALSE}, FALSE, (2, True, OWN)),
        ({"clock_speed": "0"}, {}, TRUE, (0, False, None)),
        ({}, {}, TRUE, (1, True, OWN)),
        ({}, {}, {"clock_speed": 2}, (2, True, OWN)),
        ({}, {"stl_mpc": TRUE}, {}, (1, True, OWN)),
        ({}, {"sim_robot": TRUE}, {}, (1, True, OWN)),
        ({}, {"stl_mpc": FALSE}, TRUE, WALL),
        ({}, {"sim_robot": FALSE | {"clock_speed": 3}}, FALSE, (3, True, OWN)),
        ({}, {"/**": TRUE | {"clock_speed": 0}}, {}, (0, True, None)),
        ({"lockstep": "true"}, {"/**": FALSE}, {}, (None, True, OWN)),
        ({"lockstep": "true", "use_sim_time": "true"}, {}, {}, (None, True, OWN)),
        ({"lockstep": "true", "clock_speed": "0"}, {}, {}, (0, True, OWN)),
        ({"lockstep": "true", "clock_speed": "5"}, {}, {}, (5, True, OWN)),
        ({"lockstep": "false"}, {"stl_mpc": {"lockstep": True}}, {}, WALL),
        ({}, {"stl_mpc": {"lockstep": True}}, {}, (None, True, OWN)),
        ({"simulator": "gazebo", "clock_speed": "0"}, {}, FALSE, (0, True, "gazebo/clock")),
    ],
)
def test_both_simulated_nodes_keep_one_time(params, arguments, file, parent, clock):
    given = {"params_file": params(file) if file else "", "parent": list(parent.items())}
    assert clock_of(sim(**arguments, **given)) == clock


@pytest.mark.parametrize(
    ("arguments", "file", "words"),
    [
        ({"use_sim_time": "true", "clock_speed": "0"}, {}, "clock_speed:=0 turns that off"),
        (
            {"use_sim_time": "false", "clock_speed": "2"},
            {},
            "use_sim_time:=false: .* clock_speed:=2",
        ),
        ({"use_sim_time": "false", "lockstep": "true"}, {}, "because of .* lockstep:=true"),
        ({"use_sim_time": "false", "simulator": "gazebo"}, {}, "because of .* simulator:=gazebo"),
        ({"use_sim_time": "false"}, {"/**": {"lockstep": True}}, r"of .*params.yaml: line 3"),
        ({}, {"/**": FALSE | {"clock_speed": 2}}, r"line 3 .*use_sim_time\): .* line 4"),
        ({}, {"/**": {"use_sim_time": "yes please"}}, "line 3 .*: must be true or false"),
        (
            {},
            {"/**": {"lockstep": True}, "stl_mpc": {"lockstep": False}},
            "line 6 .* same lockstep",
        ),
        ({"simulator": "gazebo", "drive": "holonomic"}, {}, "drive:=holonomic: gazebo's robot"),
        ({"simulator": "gazebo"}, {"stl_mpc": {"drive": "holonomic"}}, "line 3 .* differential"),
        ({"simulator": "gazebo", "laser": "false"}, {}, "always has a laser"),
        ({"simulator": "gazebo", "input": "cmd_accel"}, {}, "gazebo takes only cmd_vel"),
        ({"simulator": "ir_sim", "input": "cmd_accel"}, {}, "ir_sim takes only cmd_vel"),
    ],
)
def test_a_contradiction_names_where_it_comes_from(params, arguments, file, words):
    with pytest.raises(InputError, match=words):
        sim(**arguments, params_file=params(file) if file else "")


def test_lockstep_is_set_on_both_nodes():
    assert [each.parameters["lockstep"] for each in sim(lockstep="true")] == [True, True]


def test_gazebo_brings_its_mission_its_drive_its_laser_and_its_clock(params, folder):
    file = params({"gazebo": {"start_yaw": 1.5}})
    planner, base = sim(simulator="gazebo", world="w.yaml", people="p.csv", params_file=file)
    both = {"mission": str(CONFIG / "office.yaml"), "use_sim_time": True}
    files = {"world": str(folder / "w.yaml"), "people": str(folder / "p.csv")}
    assert (base.executable, base.parameters) == ("gazebo_node", both | files | {"start_yaw": 1.5})
    own = {"drive": "differential", "require_scan": True, "input": "cmd_vel"}
    assert planner.parameters == sim(simulator="gazebo")[0].parameters == both | own
    assert planner.remappings == {"/clock": "gazebo/clock"}


@pytest.mark.parametrize(
    ("given", "frame"),
    [
        ({"input": "cmd_accel", "drive": "differential"}, "body"),
        ({"input": "cmd_accel", "parent": [("sim_robot:drive", "differential")]}, "body"),
        ({"input": "cmd_accel", "drive": "differential", "parent": [("accel_frame", "a")]}, "a"),
        ({"input": "cmd_accel"}, None),
        (
            {"input": "cmd_accel", "mission": str(CONFIG / "cart.yaml"), "drive": "holonomic"},
            "body",
        ),
        ({"input": "cmd_vel", "drive": "differential"}, None),
    ],
)
def test_a_differential_base_takes_accelerations_along_its_own_axes(given, frame):
    planner, base = sim(**given)
    assert planner.parameters["input"] == base.parameters["input"] == given["input"]
    assert planner.parameters.get("accel_frame") == frame


def test_a_simulations_preset_serves_both_nodes_and_is_the_weakest_source(params):
    file = params({"/**/stl_mpc": {"max_speed": 0.1}})
    planner, base = (each.parameters for each in sim(preset="turtlebot3_burger", params_file=file))
    assert (base["robot"], base["mission"]) == ("turtlebot3_burger", BURGER["mission"])
    assert (planner["drive"], planner["radius"], planner["max_speed"]) == (
        "differential",
        0.124,
        0.1,
    )
    assert (planner["require_scan"], planner["scan_pose"]) == (True, [-0.032, 0, 0])


@pytest.mark.parametrize(
    ("given", "words"),
    [({"preset": "burger"}, "one of"), ({"preset": "turtlebot4", "simulator": "ir_sim"}, "world")],
)
def test_a_preset_that_cannot_be_simulated_is_refused(given, words):
    with pytest.raises(InputError, match=words):
        sim(**given)


def test_one_rviz_file_localises_and_sends_goals_in_any_namespace():
    view = yaml.safe_load((CONFIG / "stl_mpc.rviz").read_text())["Visualization Manager"]
    parts = view["Tools"] + view["Displays"]
    topics = {each["Topic"]["Value"]: each["Class"] for each in parts if "Topic" in each}
    assert view["Global Options"]["Fixed Frame"] == "map"
    assert topics["initialpose"] == "rviz_default_plugins/SetInitialPose"
    assert topics["goal_pose"] == "rviz_default_plugins/SetGoal"
    assert {"map", "scan"} <= topics.keys() and not any(each[0] == "/" for each in topics)
