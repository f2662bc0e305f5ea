# An agent, in names and numbers.
string name
string model  # an installed model, or the name of a class that the scenario uses
Parameter[] params
Parameter[] initial
string near  # start beside this agent; may be empty
int64 number  # given by the coordinator; with an empty model, it refers to the scenario file
Parameter[] settings  # the parameters that have been changed since
