"""All agents' problems as one."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import casadi as ca

from dmpc.transcription.network import AgentProblem, Signal
from dmpc.transcription.nlp import Nlp
from dmpc.transcription.symbolic import column


def central_problem(problems: Sequence[AgentProblem], horizon: int) -> tuple[Nlp, ca.SX, ca.SX]:
    """Return the NLP, its variables and what it is given.

    Agent by agent, the variables are the states from k = 1 and the inputs; given are the first state and the data.
    """
    states = {p.agent.name: ca.SX.sym("state", len(p.agent.states), horizon + 1) for p in problems}
    inputs = {p.agent.name: ca.SX.sym("input", len(p.agent.inputs), horizon) for p in problems}
    nlp = Nlp()
    variables, given = [], []
    for problem in problems:
        stage, name = problem.stage, problem.agent.name
        data = ca.SX.sym("data", stage.data.numel(), horizon + 1)
        copied = _rows(states, problem.copied_states, horizon + 1)
        parameters = ca.repmat(ca.SX(problem.parameters), 1, horizon + 1)
        nlp.add_horizon(
            stage,
            states[name],
            known=[(stage.data, data), (stage.parameters, parameters), (stage.copied_state, copied)],
            inputs=[
                (stage.input, inputs[name]),
                (stage.next_copied_state, copied[:, 1:]),
                (stage.copied_input, _rows(inputs, problem.copied_inputs, horizon)),
            ],
        )
        variables += [ca.vec(states[name][:, 1:]), ca.vec(inputs[name])]
        given += [states[name][:, 0], ca.vec(data)]
    return nlp, column(variables), column(given)


def _rows(trajectories: Mapping[str, ca.SX], signals: Sequence[Signal], length: int) -> ca.SX:
    return ca.vertcat(ca.SX(0, length), *(trajectories[owner][index, :] for owner, index in signals))
