"""Sound cards, through ALSA."""
