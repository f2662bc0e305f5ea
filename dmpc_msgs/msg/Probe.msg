# From one host's `dmpc doctor` to another's, which sends it back.
string fleet  # the protocol's version and the digest of the scenario's keys
string sender
string receiver
int64 number
bool is_answer
bool is_finished  # whether the sender has measured all that it wants to
float64 answered  # seconds on the clock of the host that answered
float64[] padding  # to the size of an agent's message
