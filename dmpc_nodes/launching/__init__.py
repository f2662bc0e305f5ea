"""Starting, confining and ending the processes of a launch."""

from importlib.util import find_spec

# A launch file comes here first, on the system's Python, and `ros2 launch` shows only the message.
if find_spec("casadi") is None:
    raise ModuleNotFoundError(
        "dmpc needs CasADi. If it is in a virtual environment, activate that, then source install/setup.bash again."
    )
