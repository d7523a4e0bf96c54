"""The launch files read a parameter file themselves. It must mean what it means to ROS."""

import pytest
import rclpy
from rclpy.signals import SignalHandlerOptions

from stl_mpc_ros.ros.parameter_files import read_parameters

FILE = """
/**:
  ros__parameters:
    numbers: {whole: 20, point: 20.0, short: .5, exponent: 5e-2, endless: .inf, below: -.Inf}
    flags: {a: True, b: off, c: y, d: NO}
    texts: {flag: 'true', number: "20", empty: '', plain: cmd_accel, path: ~/a b.yaml}
    list: [0.1, 2e-1]
/**/stl_mpc: {ros__parameters: {anywhere: 1}}
/*/stl_mpc: {ros__parameters: {one_deep: 1}}
/a/**: {ros__parameters: {within_a: 1}}
/a/stl_mpc: {ros__parameters: {in_a: 1, anywhere: 2}}
a: {b: {stl_mpc: {ros__parameters: {nested: 1}}}}
/stl_mpc: {ros__parameters: {at_the_root: 1}}
sim_robot: {ros__parameters: {of_another: 1}}
/**: {ros__parameters: {named_twice: 1}}
"""


@pytest.mark.parametrize("namespace", ["/", "/a", "/a/b", "/ab"])
def test_a_parameter_file_is_read_as_ros_reads_it(tmp_path, namespace):
    (path := tmp_path / "params.yaml").write_text(FILE)
    context, arguments = rclpy.Context(), ["--ros-args", "--params-file", str(path)]
    rclpy.init(args=arguments, context=context, signal_handler_options=SignalHandlerOptions.NO)
    node = rclpy.create_node(
        "stl_mpc",
        namespace=namespace,
        context=context,
        automatically_declare_parameters_from_overrides=True,
    )
    theirs = {name: repr(each.value) for name, each in node.get_parameters_by_prefix("").items()}
    node.destroy_node()
    rclpy.shutdown(context=context)
    for of_every_node in ("use_sim_time", "start_type_description_service"):
        theirs.pop(of_every_node, None)
    ours = read_parameters(str(path), namespace, "stl_mpc", expand=str)
    assert {name: repr(each.value) for name, each in ours.items()} == theirs
