"""The plans of the agents that run in this process, for drawing."""

from __future__ import annotations

import numpy as np

from dmpc.simulation.lockstep_loop import LockstepLoop
from dmpc.simulation.realtime_loop import RealtimeLoop

Loop = LockstepLoop | RealtimeLoop


def planned_states(loop: Loop) -> dict[str, np.ndarray]:
    """Of each agent's latest plan that did not fail."""
    if isinstance(loop, LockstepLoop):
        results = {name: controller.mpc.usable for name, controller in loop.fleet.controllers.items()}
    else:
        results = {name: node.controller.mpc.usable for name, node in loop.nodes.items()}
    return {name: result.outcome.plan.states for name, result in results.items() if result}
