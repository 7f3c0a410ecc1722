"""Audio that another node publishes: its chunks, its gaps and its format."""
