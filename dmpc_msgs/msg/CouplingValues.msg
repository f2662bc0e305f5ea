# What one agent tells one neighbour. The meaning of the values is the algorithm's own.
string fleet  # as in Heartbeat
string sender
int64 step
int64 iteration  # counts the messages on this topic within the step, from 0
float64[] values
int64 hops  # the longest chain of messages in this step that ends with this one
