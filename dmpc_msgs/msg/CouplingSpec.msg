# A coupling that adds terms to the agent's problem, in names and numbers.
string agent
string neighbor
string model
Parameter[] params
bool mutual
float64 within  # hold only within this distance; 0 for always
int64 number  # as in AgentSpec
Parameter[] settings  # as in AgentSpec
