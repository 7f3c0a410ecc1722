"""`fcc_ros listen`."""
