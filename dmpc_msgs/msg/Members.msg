# The members that the coordinator proposes. They take effect with the first Step that names this revision.
# In realtime mode they do so at once.
string fleet  # as in Heartbeat
int64 revision
int64 events_taken  # in realtime mode, how many timed events these include
int64 base_revision  # the one in effect when this was proposed
AgentSpec[] agents
CouplingSpec[] couplings
string withdrawal  # if not empty, why the proposal before this one was dropped
AgentSpec[] resources  # the name and settings of each that has been changed
