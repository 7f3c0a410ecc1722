"""The robot's own motion: it carries sources through a turn, and places them on the map."""
