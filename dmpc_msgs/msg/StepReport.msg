# How one agent's control step went.
uint8 CONVERGED=0
uint8 MAX_ITERATIONS=1
uint8 INFEASIBLE=2
uint8 FAILED=3

string agent
int64 step  # in realtime mode, ROS time over the sample time
uint8 status
int64 iterations
int64 neighbor_floats
int64 global_floats
float64 seconds  # processor time
int64 rebuilds  # how often plug-and-play has replaced this agent's problem
string reason  # why it did not converge, where the status does not say it all
bool has_plan  # false once no plan is left to fall back on

uint8 AGREED=0
uint8 BEST_SO_FAR=1
uint8 SHIFTED=2
uint8 SAFE_STOP=3

uint8 fallback  # where the command came from
bool guarded  # in realtime mode, the guard has cut it back
float64 residual  # of the scaled optimality conditions, as far as this agent knows; 1e300 if it does not
float64[] estimate  # of the state, if the agent has an `estimation`
int64 hops  # in lockstep, the longest chain of messages that the agent has waited for
float64[] prices  # in this step, of the resources that the agent uses, in the order of the scenario
