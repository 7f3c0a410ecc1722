"""Samples and directions to the talker's audio."""
