"""The types of message that are read from a bag."""

ODOMETRY = "nav_msgs/msg/Odometry"
STRING = "std_msgs/msg/String"
POSE = "geometry_msgs/msg/PoseStamped"
LOCALISED = "geometry_msgs/msg/PoseWithCovarianceStamped"
SCAN = "sensor_msgs/msg/LaserScan"
CLOUD = "sensor_msgs/msg/PointCloud2"
TF = "tf2_msgs/msg/TFMessage"
OLD_TF = "tf/msg/tfMessage"  # ROS 1's first, with the same fields


def is_tf(topic: str, kind: str) -> bool:
    return kind in (TF, OLD_TF) and topic.rpartition("/")[2] in ("tf", "tf_static")


def is_static(topic: str) -> bool:
    return topic.endswith("tf_static")
