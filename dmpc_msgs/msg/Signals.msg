# An agent's measured state, or the input to apply, in the order that its model declares them.
builtin_interfaces/Time stamp
int64 step
float64[] values
