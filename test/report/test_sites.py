"""`explain` on sites and maps, its picture, and its warnings about places, clocks and loads."""

import numpy as np
import pytest
from PIL import Image
from support import CONFIG, box

from stl_mpc_ros import InputError, load_mission
from stl_mpc_ros.mission.parsing.loader import load_site
from stl_mpc_ros.model.battery import Battery
from stl_mpc_ros.presets import preset_parameters
from stl_mpc_ros.report.english import describe
from stl_mpc_ros.report.lint.checks import all_warnings
from stl_mpc_ros.report.pictures.site import site_page

BATTERY = {"signal": "charge", "range": 4000, "charge_time": "1h", "chargers": ["C"]}
CHARGED = {"robot": {"battery": BATTERY}, "signals": {"charge": {"initial": 1}}}
ACTIONS = {"pick": {"duration": 10, "load": 1}, "drop": {"load": -1}}


@pytest.fixture
def floor(tmp_path):
    """10 m square. A wall from x = 4 to 6 has a door of 0.5 m at y = 5."""
    pixels = np.full((200, 200), 254, np.uint8)
    pixels[:95, 80:120] = pixels[105:, 80:120] = 0
    Image.fromarray(pixels).save(tmp_path / "floor.png")
    path = tmp_path / "floor.yaml"
    path.write_text("image: floor.png\nresolution: 0.05\norigin: [0, 0, 0]\nfree_thresh: 0.196")
    return path


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("map: floor.yaml", "is free from x = 0 to 10 m"),
        ("regions: {a: {center: [1, 2]}}", "Region 'a' is within 0.25 m of (1, 2)"),
        ("map: floor.yaml\nrobot: {radius: 0.3}\ntasks:", "keeps 0.3 m from: the map's walls"),
        ("image: floor.png\nresolution: 1\norigin: [0, 0]\nfree_thresh: 0.2", "cells of 1 m"),
    ],
)
def test_a_site_or_a_map_is_explained_and_drawn_but_is_no_mission(cli, floor, text, words):
    site, picture = floor.with_name("site.yaml"), floor.with_name("site.png")
    site.write_text(text)
    printed = cli("explain", site, "--plot", picture)
    assert (printed.status, words in printed.out, "warning" in printed.out) == (0, True, False)
    with Image.open(picture) as image:
        assert min(image.size) > 600
    with pytest.raises(InputError):
        load_mission(site)


def test_the_picture_does_not_replace_the_maps_image(cli, floor):
    printed = cli("explain", floor, "--plot", floor.with_suffix(".png"))
    assert (printed.status, "already uses that file" in printed.err) == (2, True)


def test_the_picture_names_each_region_and_has_a_square_grid(mission_file, floor):
    regions = {"far": box(60, 2), "C": box(1, 8) | {"heading": 1}}
    path = mission_file("F A", map=str(floor), regions=regions, **CHARGED)
    axes = site_page(load_site(path)).axes[0]
    texts = {each.get_text() for each in [*axes.texts, *axes.get_legend().get_texts()]}
    assert {"A", "B", "C", "room", "charger", "start", "beyond the picture: far"} <= texts
    assert {*np.diff(axes.get_xticks()), *np.diff(axes.get_yticks())} == {1}


def test_places_that_the_robot_cannot_get_to_are_warned_of(mission, floor):
    def warnings(radius):
        regions = {"walled": box(5, 2), "far": box(60.5, 2), "C": box(5, 8)}
        changes = CHARGED | {"robot": {"radius": radius, "battery": BATTERY}}
        found = all_warnings(mission("F A", map=str(floor), regions=regions, **changes))
        return [each for each in found if "used by no task" not in each]

    charger, far, walled = sorted(warnings(0.2))
    assert "charger 'C' lies in a wall" in charger
    assert "place 'walled' lies in a wall" in walled
    assert ("place 'far' lies off the map" in far, "50 m" in far) == (True, True)
    cut_off = [each.split(" is ")[0] for each in warnings(0.35) if "out of reach" in each]
    assert cut_off == ["place 'B'", "goal 'A'"]


def test_a_place_that_obstacles_enclose_is_out_of_reach(mission):
    walls = {f"w{x}{y}": box(x, y) for x in (7, 8, 9) for y in (7, 8, 9) if (x, y) != (8, 8)}
    loaded = mission("F A", regions=walls, obstacles=[*walls], robot={"radius": 0.2})
    assert [each[:9] for each in all_warnings(loaded) if "out of reach" in each] == ["place 'B'"]


def test_a_charger_its_signal_and_a_spare_action_count_as_used(mission):
    warnings = all_warnings(mission("F A & F B & G room", actions=ACTIONS, **CHARGED))
    assert [each for each in warnings if "used by" in each] == []


@pytest.mark.parametrize(
    ("window", "is_warned"),
    [("08:30", True), ("8:30", True), ("0:30", False), ("8,30", False), ("30:45", False)],
)
def test_an_interval_that_looks_like_a_time_of_day_points_to_at(mission, window, is_warned):
    warnings = mission(f"G[{window}] A").warnings
    assert [f"'at: {window}'" in each for each in warnings] == [True] * is_warned


@pytest.mark.parametrize("window", ["12:00", "12:00,12:30"])
def test_a_time_of_day_that_is_no_interval_points_to_at(mission, window):
    with pytest.raises(InputError, match="give the task 'at: 12:00'"):
        mission(f"F[{window}] A")


@pytest.mark.parametrize("command", ["explain", "plan", "simulate"])
@pytest.mark.parametrize(("latitude", "is_warned"), [(48.1005, True), (48.1, False), (48.2, False)])
def test_degrees_for_metres_are_warned_of(cli, tmp_path, command, latitude, is_warned):
    (path := tmp_path / "m.yaml").write_text(
        "dt: 0.5\nrobot: {start: [48.1, 11.5], max_acceleration: 0.5}\n"
        f"regions: {{a: {{center: [{latitude}, 11.5]}}}}\ntasks: {{go: {{formula: 'F[0,3] a'}}}}"
    )
    printed = cli(command, path)
    assert ("within 1 mm of the start" in printed.out + printed.err) == is_warned


@pytest.mark.parametrize(
    ("task", "actions", "words"),
    [
        ({"formula": "F[0,60] (A & drop)"}, {"drop": {"load": -1}}, "nothing in the mission loads"),
        ({"formula": "F[0,60] (A & drop)"}, ACTIONS, "only an order could load"),
        ({"formula": "sequence[0,60](A & pick, B & drop)"}, ACTIONS, None),
        ({"formula": "F A", "strict": True, "queue": True}, {}, "it has no deadline"),
        ({"formula": "F[0,60] A", "strict": True}, {}, "no task of the mission suspends it"),
        ({"formula": "F[0,60] A", "strict": True, "queue": True}, {}, None),
    ],
)
def test_a_load_or_a_strict_that_cannot_work_is_warned_of(mission, task, actions, words):
    loaded = mission(tasks={"go": task | {"event": "call"}}, actions=actions)
    warnings = [each for each in all_warnings(loaded) if each.startswith("task")]
    assert [words in each for each in warnings] == [True] * (words is not None)


@pytest.mark.parametrize(
    ("preset", "reserve", "is_warned"),
    [("turtlebot4", 0.16, True), ("turtlebot4", 0.17, False), ("turtlebot3_burger", 0.1, False)],
)
def test_a_reserve_near_the_robots_own_shutdown(preset, reserve, is_warned):
    battery = Battery("charge", ("dock",), 3600, reserve=reserve)
    warning = battery.reserve_warning(preset_parameters(preset).get("shutdown_charge", 0.0))
    assert ("turns itself off at 12%" in warning) == is_warned


def test_simulate_warns_of_the_presets_shutdown(cli, mission_file):
    path = mission_file("G[0,1] room", **CHARGED)
    printed = cli("simulate", path, "--robot", "turtlebot4", "--duration", 1)
    assert "warning: robot.battery.reserve is 15%" in printed.err


def test_actions_loads_batteries_and_clocks_are_read_back(mission):
    tasks = {
        "round": {"at": ["12:00", "08:00"], "formula": "sequence[0,90](A & pick, B & drop)"},
        "sample": {"event": "call", "strict": True, "queue": True, "formula": "F[0,60] A"},
        "alarm": {"event": "fire", "suspends": ["round", "sample"], "formula": "F B"},
    }
    drop = {"load": -1, "service": "drawer", "timeout": "2min", "on_timeout": "skip"}
    changes = CHARGED | {"robot": {"battery": BATTERY, "capacity": 2}, "delay_budget": 0.3}
    text = describe(
        mission(tasks=tasks, actions=ACTIONS | {"drop": drop}, timezone="UTC", **changes)
    )
    expected = [
        "starts each day at 08:00 and 12:00",
        "delivers that however late",
        "stands and asks for pick, until that is confirmed",
        "deadlines count from the call",
        "the deadlines of 'round' stand still",
        "'sample' must wait, with deadlines that run on",
        "take 10 s and loads 1",
        "service 'drawer'; after 2 min with no answer, the task goes on",
        "the capacity of 2",
        "and 1 until the first message",
        "lasts for 4000 m, and takes 1 h to fill in C",
        "above the reserve of 15%. Below 55%, spare time is spent in a charger",
        "Times of day are those of UTC",
        "30% of the travel time",
    ]
    assert [each for each in expected if each not in text] == []
    assert "fresh clock" not in text


def test_a_map_of_the_examples_is_drawn_as_svg(cli, tmp_path):
    printed = cli("explain", CONFIG / "maps/office.yaml", "--json", "--plot", tmp_path / "a.svg")
    assert (printed.json["warnings"], "<svg" in (tmp_path / "a.svg").read_text()) == ([], True)
