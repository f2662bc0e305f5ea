"""dmpc's ROS 2 nodes and launchers. Their interface is the commands and topics, not these modules."""
