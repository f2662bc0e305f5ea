# An agent's share of a global sum, minimum or maximum, or the coordinator's result.
string sender
int64 step
int64 iteration  # counts the reductions within the step, from 0
string operation  # sum, min, max, or max_then_sum, whose first value is the index at which the sums begin
float64[] values
int64 hops  # as in CouplingValues
