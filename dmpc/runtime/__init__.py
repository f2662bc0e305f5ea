"""An agent's controller, the coordinator's decisions, the plant and the closed loop. None of it needs ROS."""
