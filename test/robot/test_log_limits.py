from stl_mpc_ros.diagnostics import Diagnostic, Level
from stl_mpc_ros.robot.log_limits import RepeatFilter


def test_a_diagnostic_that_comes_and_goes_is_logged_once():
    repeats, logged = RepeatFilter(), []
    for second in range(100):
        logged += repeats.new_among([Diagnostic(f"jumped by {second}.5 m")] * (second % 2), second)
    assert logged == [Diagnostic("jumped by 1.5 m")]
    worse = [Diagnostic("jumped by 2 m", Level.ERROR)]
    assert repeats.new_among(worse, 100) == worse
    assert repeats.new_among(logged, 200) == logged
