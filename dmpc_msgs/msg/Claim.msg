# A node's claim to be the only one that commands a robot, or coordinates a fleet.
string who  # the node, its process and its machine
float64 started  # on its wall clock. Of two that are alike in `is_held`, the earlier wins.
bool is_held  # false while it still listens for others
