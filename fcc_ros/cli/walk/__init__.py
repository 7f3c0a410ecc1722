"""`fcc_ros calibrate --walk`."""
