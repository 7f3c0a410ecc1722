"""The command line. It imports the nodes only for the commands that need ROS."""
