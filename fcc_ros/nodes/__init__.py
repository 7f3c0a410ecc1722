"""The ROS 2 nodes. They only convert, call and publish. Nothing else imports rclpy."""
