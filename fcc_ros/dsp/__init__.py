"""Signal processing: samples in, delays and directions out. No ROS, files or devices."""
