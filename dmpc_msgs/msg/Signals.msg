# An agent's measured state, or the input to apply, in the order that its model declares them.
builtin_interfaces/Time stamp
int64 step  # not used in realtime mode, which goes by the stamp
bool after_delay  # a state measured again once the computation delay has passed
float64[] values  # with `estimation`, NaN stands for a state that was not measured
