"""Audio input: ALSA devices, files, chunks from a topic and a synthetic source. No ROS."""
