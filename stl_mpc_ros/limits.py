"""The largest input that is accepted. docs/missions.md states these for users."""

MAX_YAML_BYTES = 256_000
MAX_YAML_ALIASES = 1000
MAX_YAML_DEPTH = 16
MAX_NUMBER = 1e9
MAX_POLYGON_CORNERS = 200
MAX_OUTLINE_PLANES = 20_000
MAX_SIGNALS = 64
MAX_ROBOTS = 200
MAX_ADDED_TASKS = 100
MAX_QUEUED_STARTS = 100
MAX_FORMULA_CHARACTERS = 20_000
MAX_FORMULA_DEPTH = 40
MAX_OPERATORS = 20_000
MAX_HORIZON_STEPS = 20_000
MAX_UNROLLED_SIZE = 5_000_000
MAX_JUDGED_STEPS = 2_000_000
MAX_JUDGED_SIZE = 50_000_000
MAX_MAP_CELLS = 25_000_000
MAX_TRACE_BYTES = 200_000_000
MAX_RUN_STEPS = 1_000_000
MAX_INCLUDE_DEPTH = 16
MAX_INCLUDED_FILES = 64

SHORT_OBSTACLES = 100  # among more, a mission always follows a schedule
# A mission is short, and is searched in one horizon, up to so many steps or so many seconds.
SHORT_STEPS, SHORT_SECONDS, SEARCHED_STEPS = 150, 120.0, 3000
EXACT_SIZE = 300_000  # half-planes and choices, beyond which HiGHS would not even start
REMEMBERED_ENDS = 1000  # of tasks, for an `after` that comes later

# What a journal keeps for its report. The oldest rows make way.
JOURNAL_EVENTS, JOURNAL_TRACK_ROWS = 100_000, 200_000
FLEET_JOURNAL_EVENTS, FLEET_JOURNAL_PAGES = 400_000, 300_000  # a page counts once for each robot
MAX_DOWNTIME_STEPS = 400_000  # of a downtime, over which rules are still judged
