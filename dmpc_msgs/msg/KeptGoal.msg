# What is left of a robot's goal. The coordinator holds it for the agent's next process.
string fleet  # the protocol's version and the scenario's digest
string agent
float64 stamp  # the goal's
int8 status  # as in GoalStatus
float64[] poses  # 4 x 4 matrices in the shared frame, row by row
string setting  # the model's parameter `goal` at the time, as text
