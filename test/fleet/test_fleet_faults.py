from collections import Counter

import pytest
from depot import PLACES, Depot, depot, job


def troubled_shift(seed, journal, seconds=90):
    """Orders come all the while, and either end is killed or cut off at random."""
    floor = Depot(depot({"first": job("a", "F[0,300] (B & pick)")}), seed, 0.25, 0.6, journal)
    draw, sent, lost_journals = floor.random, {}, set()
    for _ in range(seconds * 4):
        name, roll = draw.choice("abc"), draw.random()
        if not floor.coordinators:
            if roll < 0.1:
                floor.start_coordinator()
        elif roll < 0.07:
            task, place = f"t{len(sent)}", draw.choice(list(PLACES))
            formula = draw.choice([f"F[0,300] ({place} & pick)", f"F[0,300] {place}"])
            sent[task] = job(draw.choice([name, "any"]), formula)
            floor.order(**{task: sent[task]})
        elif roll < 0.08:
            floor.kill_coordinator()
        elif roll < 0.085 and sent:
            task = draw.choice(list(sent)[-3:])
            if any(task in each.tasks for each in floor.coordinator.robots.values()):
                floor.coordinator.cancel(task)
        roll = draw.random()
        if name not in floor.nodes and roll < 0.3:
            floor.start(name, has_journal := roll < 0.15)
            lost_journals |= set() if has_journal else {name}
        elif name in floor.nodes and roll < 0.012:
            floor.kill(name, says_farewell=roll < 0.004)
        elif roll > (0.9 if name in floor.cut else 0.99):
            floor.cut ^= {name}
        floor.step()
    floor.cut.clear()
    if not floor.coordinators:
        floor.start_coordinator()
    for name in (each for each in "abc" if each not in floor.nodes):
        floor.start(name, has_journal=True)
    return floor.run(15).finish(), sent, lost_journals


@pytest.mark.parametrize("seed", range(3))
def test_no_order_is_lost_or_done_twice_and_no_stretches_overlap(seed, tmp_path):
    floor, sent, lost_journals = troubled_shift(seed, tmp_path / "fleet.db")
    assert floor.least_gap > -1e-6
    # What was published just before a kill is told again, and is then the same.
    answers = {(each.task, each.accepted) for _, each in floor.answers}
    assert Counter(task for task, _ in answers) == Counter(list(sent))
    accepted = {task for task, is_accepted in answers if is_accepted} | {"first"}
    assert Counter(task for _, task, _ in set(floor.verdicts)) == Counter(accepted)
    for robot, task, verdict in floor.verdicts:
        assert floor.done[robot, task] >= (verdict == "satisfied")
    for (robot, task), count in floor.done.items():
        has_action = task == "first" or "pick" in sent[task]["formula"]
        assert task in accepted
        assert count == 1 or (robot in lost_journals and not has_action)
        assert not has_action or sum(each == task for _, each in floor.done) == 1
    assert sum(verdict == "satisfied" for *_, verdict in floor.verdicts) >= 3
