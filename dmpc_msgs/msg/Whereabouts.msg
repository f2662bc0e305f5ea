# Where an agent is, and where it may get to unheard.
string agent
float64 stamp
float64 measured_at
float64[] state
float64[] input
float64[] reach  # rows of seconds since the measurement, a radius, and a centre; see docs/reference/topics.md
uint8 reach_columns
string[] near  # those within the range of a coupling by proximity
bool dropped
float64[] plan  # if a neighbour's dynamics depend on it: a time, the state then and a sample later, and the input
float64[] intent  # if it navigates: its right of way and where it means to go; see dmpc/navigation/intent.py
