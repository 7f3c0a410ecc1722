"""Audio files and the demo, to read or to play in real time."""
