"""`dmpc doctor`: it listens to robots and probes other hosts, and commands nothing."""
