# What a node without a model file must know of a class in it. It holds no code.
string name  # as the scenario has it: file.py:Class
bool is_coupling
string[] states
string[] inputs
bool is_discrete
bool is_robot
string[] parameters
string[] types  # of the parameters: float, int, bool, str, ndarray, or empty for any other
string[] guarded  # the parameters whose values only the class itself can judge
string fingerprint  # of a coupling's equations; of a model's file, if the algorithm reads other agents' models
