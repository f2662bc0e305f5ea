# In realtime mode, what each agent and the coordinator tell everyone twice per sample. Times are ROS time in seconds.
uint8 WAITING=0
uint8 RUNNING=1
uint8 PAUSED=2
uint8 EMERGENCY_STOP=3

string fleet  # the protocol's version and the scenario's digest
string sender  # empty for the coordinator
float64 stamp

# The fleet's orders. Everyone passes on those with the greatest serial.
int64 serial
uint8 phase
int64 clock_step  # ROS time over the sample time, from which they hold
int64 run_step  # how far the run has got by then

int64 revision  # of the members
string[] heard
float64[] heard_stamps  # of the last heartbeat from each
Whereabouts[] whereabouts  # the sender's own, and those that others have missed

# In a large fleet the coordinator briefs each agent apart, and the agent hears only the contacts that it is given.
bool orders_only  # the coordinator's heartbeat to everyone then has nothing else
string receiver  # of a briefing
string[] contacts
