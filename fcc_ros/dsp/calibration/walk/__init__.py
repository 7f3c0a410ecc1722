"""Finds an array from someone who walks round it and talks. Start at self_calibration.py."""
