# A coupling that adds terms to the agent's problem, in names and numbers.
string agent
string neighbor
string model
Parameter[] params
bool mutual
int64 number  # as in AgentSpec
