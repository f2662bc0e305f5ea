# What one process knows of the classes in model files, from its own files or from other processes.
string fleet  # as in a heartbeat, but without the last part while it still lacks an outline
string sender
string[] runs  # the agents in that process
ClassOutline[] classes
AgentOutline[] agents
