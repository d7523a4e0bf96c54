import pytest
from shared_floor import drawn

ONE_LANE = """
    ################
    #...########...#
    #aB..........Ab#
    #...########...#
    ################
"""

TIGHT = {
    "head-on in one lane": ONE_LANE,
    "a crossing": """
        #########
        ####b####
        ####.####
        #a.....A#
        ####.####
        ####B####
        #########
    """,
    "a swap with one niche": """
        ################
        #aB..........Ab#
        ###########.####
        ###########.####
        ################
    """,
    "an idle robot in the lane": """
        ################
        #...########...#
        #a......b.....A#
        #...########...#
        ################
    """,
    "an idle robot in the dead end of the goal": """
        ##############
        #...##########
        #.......a.b.A#
        #...##########
        ##############
    """,
    "three idle robots in a dead end": """
        ################
        #.....##########
        #.....##########
        #a.......b.c.dA#
        #.....##########
        ################
    """,
    "two goals in one dead end": """
        ##############
        #b..##########
        #.......B...A#
        #a..##########
        ##############
    """,
    "a ring": """
        #########
        #aC...Db#
        #.#####.#
        #.#####.#
        #dB...Ac#
        #########
    """,
}


@pytest.mark.parametrize("cell", [1.0, 1.3])
@pytest.mark.parametrize("name", TIGHT)
def test_every_robot_gets_through(name, cell):
    assert drawn(TIGHT[name], cell).finish(200).arrivals
