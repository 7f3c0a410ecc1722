"""The sounds of the robot itself: learning their signatures, and keeping them out."""
