# A node tells the coordinator that it is ready, or that the run is over.
string agent  # empty for the simulator
string scenario_digest
bool finished
