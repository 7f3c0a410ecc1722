"""When samples were captured, in real and in simulated time."""
