"""Channel health: what is wrong with a microphone or its wiring, and what to do about it."""
