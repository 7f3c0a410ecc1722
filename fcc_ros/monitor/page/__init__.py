"""The page of `fcc_ros monitor --web`, and its server."""
