"""`fcc_ros monitor`: what a running graph hears, in a terminal or on a page."""
