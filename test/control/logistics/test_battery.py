import itertools

import numpy as np
import pytest
from deliveries import PLACES, Shift, delivery, site

from stl_mpc_ros import InputError, load_mission
from stl_mpc_ros.sim.scene.site import SimulatedBattery

SHUTTLE = {"shuttle": "G F[0,6min] a & G F[0,6min] lab"}
AWAY = {"start": [5, 5]}


class Powered(Shift):
    """With a real battery. `reads` makes its signal of its charge."""

    def __init__(self, contents, wear=1.0):
        super().__init__(contents)
        self.battery, self.charges = SimulatedBattery(self.mission, wear), []
        self.reads = lambda charge: charge * self.battery.model.full
        self.before_step = self._read

    @property
    def dockings(self):
        at_dock = np.abs(np.array(self.path) - complex(*PLACES["dock"])) < 0.3
        return int((np.diff(at_dock * 1) > 0).sum())

    def _read(self):
        self.battery.advance_to(self.time, self.position)
        self.charges.append(self.battery.charge)
        for name, value in self.battery.signals.items():
            self.controller.set_signal(
                name, self.reads(self.battery.charge) if name == "battery" else value
            )


def test_with_enough_charge_it_makes_no_detour():
    shift = Powered(site({"go": delivery()}, AWAY, charge=0.95)).run(120)
    assert (shift.verdicts, shift.dockings) == ({"go": "satisfied"}, 0)


def test_it_charges_once_for_a_job_and_leaves_before_it_is_full():
    shift = Powered(site({"go": "sequence[0,300](a, c, lab, b)"}, charge=0.2)).finish("go")
    assert (shift.verdicts, shift.dockings) == ({"go": "satisfied"}, 0)
    assert 0.15 < min(shift.charges) < max(shift.charges) < 0.8


def test_it_does_not_turn_back_to_top_up_with_a_load_on_board():
    slow = {"charge": 0.35, "battery": {"charge_time": 2000}}
    shift = Powered(site({"go": delivery(seconds=900)}, {"start": [7, 1]}, **slow)).run(1)
    dockings = shift.until(lambda: shift.commands[-1].load and shift.position.imag > 6).dockings
    assert shift.offer("later", "F[600,900] b").accepted
    assert shift.finish("go").dockings == dockings


def test_a_drop_that_nobody_confirms_does_not_run_the_battery_flat():
    contents = site({"go": delivery(seconds=60)}, charge=0.9, battery={"idle_time": "20min"})
    shift = Powered(contents)
    shift.answers = lambda notice: 1 if notice.action == "pick" else None
    assert shift.finish("go").results["go"].reason.endswith("before the battery ran low")
    assert shift.time > 200
    assert min(shift.until(lambda: shift.is_at("dock")).charges) > 0.15


def test_an_urgent_goal_comes_before_the_charge():
    tasks = {"soon": "F[0,10] b", "later": "sequence[30,400](lab, a, c, lab)"}
    shift = Powered(site(tasks, AWAY, charge=0.36)).finish("soon", "later")
    assert set(shift.verdicts.values()) == {"satisfied"}
    assert (shift.dockings, min(shift.charges) > 0.15) == (1, True)


@pytest.mark.parametrize("wear", [1.0, 1.5])
def test_a_shuttle_never_goes_under_the_reserve(wear):
    contents = site(SHUTTLE, charge=0.6, battery={"idle_time": "20min"})
    shift = Powered(contents, wear).run(1800)
    assert not shift.results
    assert min(shift.charges) > 0.15
    assert shift.dockings <= 15


def test_a_deadline_gives_way_to_the_reserve():
    shift = Powered(site({"go": "F[0,20] c"}, charge=0.2)).finish("go")
    assert (shift.verdicts, min(shift.charges) >= 0.2) == ({"go": "violated"}, True)


def test_admission_counts_the_charge():
    shift = Powered(site(charge=0.2)).run(1)
    refusal = shift.offer("early", delivery(seconds=45))
    assert "must charge first" in refusal.reason
    answer = shift.offer("go", delivery(seconds=refusal.earliest_deadline))
    assert (refusal.accepted, answer.accepted) == (False, True)
    assert shift.finish("go").verdicts == {"go": "satisfied"}
    assert min(shift.charges) > 0.15


def test_a_goal_beyond_its_range_is_refused():
    shift = Powered(site(regions={"far": {"center": [70, 1]}}, charge=1.0)).run(1)
    assert "under its reserve" in shift.offer("go", "F[0,2h] far").reason


def test_when_it_is_done_and_low_it_goes_to_charge():
    shift = Powered(site({"go": delivery()}, charge=0.6)).run(300)
    assert (shift.is_at("dock"), shift.charges[-1] > 0.95) == (True, True)
    assert not shift.commands[-1].is_busy


def test_it_does_not_set_off_before_its_first_task_until_it_must():
    shift = Powered(site(robot=AWAY, charge=0.5, battery={"idle_time": "20min"}))
    assert abs(shift.run(100).position - (5 + 5j)) < 1e-6
    assert (shift.run(400).is_at("dock"), min(shift.charges) > 0.15) == (True, True)


def test_after_a_cancel_it_stays_and_warns():
    shift = Powered(site({"go": delivery()}, AWAY, charge=0.5, battery={"idle_time": "10min"})).run(
        3
    )
    shift.controller.cancel()
    assert not shift.run(300).is_at("dock")
    assert "under its reserve" in shift.cautions


def test_under_the_reserve_it_goes_to_the_nearest_charger_and_warns():
    contents = site(
        {"go": "F[0,10min] a"}, {"start": [3, 7]}, charge=0.1, battery={"chargers": ["dock", "lab"]}
    )
    shift = Powered(contents)
    shift.until(lambda: shift.battery.is_charging)
    assert shift.is_at("lab")
    assert "under its reserve" in shift.cautions
    assert shift.finish("go").verdicts == {"go": "satisfied"}


def test_with_no_current_it_docks_again_and_then_tries_another_charger():
    contents = site(
        {"go": "F[0,20min] a"},
        {"start": [2, 2]},
        charge=0.25,
        battery={"chargers": ["dock", "lab"], "range": 200, "reserve": 0.2},
    )
    shift = Powered(contents)
    del shift.battery.chargers[0]
    assert shift.finish("go").verdicts == {"go": "satisfied"}
    assert shift.dockings == 2
    assert "did not charge in 'dock'" in shift.cautions


def test_a_charge_that_never_comes_is_a_fault_and_its_promise_is_at_risk():
    shift = Powered(site(charge=0.25)).run(1)
    shift.battery.chargers.clear()
    assert shift.offer("go", delivery(seconds=200)).accepted
    shift.run(120)
    assert "does not charge in 'dock'" in shift.cautions
    assert "battery" in shift.commands[-1].at_risk["go"]
    assert (shift.arrivals, min(shift.charges) > 0.2) == ([], True)


def test_the_user_can_name_the_evidence():
    keys = {"battery": {"charging": "plugged"}, "signals": {"plugged": {}}}
    shift = Powered(site(charge=0.3, **keys))
    shift.reads = lambda _: 0.3
    assert shift.run(60).commands[-1].activity == "charging"
    assert not shift.cautions


def test_full_on_the_dock_is_no_lost_contact():
    shift = Powered(site(charge=0.9))
    shift.reads = lambda _: 0.9
    assert not shift.run(200).cautions
    assert shift.is_at("dock")


def test_a_charge_ends_when_it_stops_rising():
    shift = Powered(
        site({"go": "sequence[0,30min](a, lab, a, lab, a, lab, a, lab, a, lab)"}, charge=0.5)
    )
    shift.before_step = lambda: (
        setattr(shift.battery, "charge", min(shift.battery.charge, 0.8)),
        shift._read(),
    )
    assert shift.finish("go").verdicts == {"go": "satisfied"}
    assert min(shift.charges) > 0.15


@pytest.mark.parametrize(
    "reads",
    [lambda t, c: 1.0 if t < 2 else c, lambda t, c: c + min(0.002 * t, 0.12)],
    ids=["full at contact", "rebound"],
)
def test_a_reading_just_after_contact_does_not_end_a_charge(reads):
    contents = site(
        {"go": "sequence[0,30min](a, c, lab)"},
        {"start": [2, 1]},
        charge=0.2,
        battery={"charge_time": "30min"},
    )
    shift = Powered(contents)
    shift.until(lambda: shift.battery.is_charging)
    contact = shift.time
    shift.reads = lambda charge: (
        reads(shift.time - contact, charge) if shift.is_at("dock") else charge
    )
    assert shift.finish("go").verdicts == {"go": "satisfied"}
    assert min(shift.charges) > 0.15


def test_a_sag_under_load_does_not_send_it_back():
    shift = Powered(site({"go": delivery(seconds=60)}, AWAY, charge=0.6))
    shift.reads = lambda charge: charge - 0.28 * (3 < shift.time < 13)
    assert (shift.finish("go").verdicts, shift.dockings) == ({"go": "satisfied"}, 0)


def test_a_reading_that_stays_lower_corrects_the_model():
    shift = Powered(site({"go": "G F[0,10min] c"}, AWAY, charge=0.9)).run(30)
    shift.battery.charge = 0.3
    assert shift.run(200).dockings == 1


@pytest.mark.parametrize(("value", "words"), [(-0.01, "below 0"), (87.0, "well over 1")])
def test_an_unknown_charge_is_named_and_corrects_nothing(value, words):
    shift = Powered(site({"go": delivery()}, AWAY, charge=0.8))
    shift.reads = lambda _: value
    assert shift.finish("go").verdicts == {"go": "satisfied"}
    assert words in shift.cautions
    assert shift.commands[-1].charge == pytest.approx(shift.charges[-1], abs=0.01)


def test_a_battery_may_run_to_100():
    contents = site({"go": delivery()}, charge=25, battery={"full": 100, "reserve": 20})
    shift = Powered(contents).finish("go")
    assert (shift.verdicts, min(shift.charges) > 0.2) == ({"go": "satisfied"}, True)


@pytest.mark.parametrize("seed", range(6))
def test_accepted_orders_keep_their_deadlines_the_reserve_and_the_capacity(seed):
    random, accepted = np.random.default_rng(seed), []
    contents = site(
        robot={"capacity": 2}, charge=random.uniform(0.3, 1), battery={"idle_time": "1h"}
    )
    shift = Powered(contents, random.uniform(0.9, 1.1)).run(1)
    pairs = list(itertools.permutations(["a", "b", "c", "lab"], 2))
    for number in range(14):
        source, target = pairs[random.integers(len(pairs))]
        if shift.offer(f"o{number}", delivery(source, random.integers(40, 300), target)).accepted:
            accepted.append(f"o{number}")
        shift.run(random.exponential(30))
    assert shift.finish(*accepted).verdicts == dict.fromkeys(accepted, "satisfied")
    assert len(accepted) >= 7
    assert min(shift.charges) > 0.15
    assert max(each.load for each in shift.commands) <= 2


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"reserve": 0.6, "top_up": 0.5}, "must rise in that order"),
        ({"reserve": 15}, "full: 100"),
        ({"chargers": ["dok"]}, "did you mean 'dock'"),
        ({"signal": "volts"}, "unknown signal"),
        ({"range": None}, "what a full battery lasts for"),
    ],
)
def test_a_bad_battery_is_named(keys, words):
    with pytest.raises(InputError, match=f"robot.battery.*{words}"):
        load_mission(site(charge=1.0, battery=keys))


def test_a_task_that_leaves_its_condition_true_is_warned_of():
    tasks = {"charge": {"when": "battery < 0.2", "formula": "F[0,60] G[0,5] dock"}}
    shift = Shift(site(tasks, signals={"battery": {"initial": 0.1}})).finish("charge")
    assert "'charge' has ended with its condition battery < 0.2 still true" in shift.cautions
