"""Between an agent and a real robot: frames, clocks, commands and goals, without ROS."""
