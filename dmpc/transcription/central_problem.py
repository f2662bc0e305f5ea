"""All agents' problems as one."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence

import casadi as ca

from dmpc.codegen.symbolic import column
from dmpc.transcription.network import AgentProblem, Signal
from dmpc.transcription.nlp import Nlp, along

AddResources = Callable[[Nlp, Sequence[ca.SX]], ca.SX]  # it gets each agent's uses, with a column for each interval


def central_problem(
    problems: Sequence[AgentProblem], horizon: int, add_resources: AddResources | None = None
) -> tuple[Nlp, ca.SX, ca.SX]:
    """Return the NLP, its variables and what it is given.

    Agent by agent, the variables are the states from k = 1 and the inputs, each divided by its size. Given are, agent
    by agent, the first state, the data, and the sizes of the states, inputs and rows; then the size of the cost,
    and then whatever `add_resources` returns.
    """
    states = {}
    inputs = {}
    variables = []
    known = []
    for problem in problems:
        stage = problem.stage
        name = problem.agent.name
        first, state_sizes = (ca.SX.sym(what, stage.state.numel()) for what in ("first", "size"))
        input_sizes = ca.SX.sym("size", stage.input.numel())
        row_sizes = ca.SX.sym("size", len(stage.rows))
        later = ca.SX.sym("state", stage.state.numel(), horizon)
        held = ca.SX.sym("input", stage.input.numel(), horizon)
        states[name] = ca.horzcat(first, ca.repmat(state_sizes, 1, horizon) * later)
        inputs[name] = ca.repmat(input_sizes, 1, horizon) * held
        variables += [ca.vec(later), ca.vec(held)]
        known.append((first, ca.SX.sym("data", stage.data.numel(), horizon + 1), state_sizes, input_sizes, row_sizes))

    nlp = Nlp()
    uses = []
    for problem, (_, data, state_sizes, _, row_sizes) in zip(problems, known, strict=True):
        stage = problem.stage
        name = problem.agent.name
        copied = _rows(states, problem.copied_states, horizon + 1)
        parameters = ca.repmat(ca.SX(problem.parameters), 1, horizon + 1)
        on_nodes = [(stage.data, data), (stage.parameters, parameters), (stage.copied_state, copied)]
        on_intervals = [
            (stage.input, inputs[name]),
            (stage.next_copied_state, copied[:, 1:]),
            (stage.copied_input, _rows(inputs, problem.copied_inputs, horizon)),
        ]
        nlp.add_horizon(stage, states[name], on_nodes, on_intervals, state_sizes, row_sizes)
        if add_resources:
            starts = [(symbol, values[:, :-1]) for symbol, values in [(stage.state, states[name]), *on_nodes]]
            uses.append(along(stage.outputs, starts + on_intervals))
    more = [add_resources(nlp, uses)] if add_resources else []
    cost_size = ca.SX.sym("cost_size")
    nlp.cost /= cost_size
    return nlp, column(variables), column([*(ca.vec(part) for parts in known for part in parts), cost_size, *more])


def _rows(trajectories: Mapping[str, ca.SX], signals: Sequence[Signal], length: int) -> ca.SX:
    return ca.vertcat(ca.SX(0, length), *(trajectories[owner][index, :] for owner, index in signals))
