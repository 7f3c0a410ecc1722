"""The ROS 2 nodes. They only convert, call and publish. Only the monitor needs ROS too."""
