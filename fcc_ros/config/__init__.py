"""Settings, array descriptions and the files that hold them. Every other layer builds on this."""
