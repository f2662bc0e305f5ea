# How a robot is getting on with a goal or path. The numbers are those of action_msgs/GoalStatus.
int8 EXECUTING=2
int8 SUCCEEDED=4
int8 CANCELED=5
int8 ABORTED=6

builtin_interfaces/Time goal_stamp  # from the goal's header, or when it arrived if that is zero
int8 status
float64 distance_remaining  # m along the path
float64 navigation_time  # s
string reason  # why it was canceled or aborted
