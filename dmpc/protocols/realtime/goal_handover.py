"""Passing goals to the model, which lives on the planner's thread, and learning whether it took them."""

from __future__ import annotations

from dmpc.protocols.realtime.planner import Planner
from dmpc.robots.goals import GoalRequest


class GoalHandover:
    def __init__(self, planner: Planner) -> None:
        self._planner = planner
        self._request: GoalRequest | None = None
        self._worked: float | None = None  # the planner's seconds, when the goal was first seen to be picked up

    def offer(self, request: GoalRequest) -> None:
        self._request = request
        self._worked = None
        self._planner.notes.clear()
        self._planner.goals.append(request.waypoints)

    def poll(self) -> None:
        """Answer the request once the planner has finished the work in which it picked the goal up."""
        planner = self._planner
        if self._request is None or planner.goals:
            return
        if self._worked is None:
            self._worked = planner.seconds
        elif planner.seconds != self._worked:
            self._request.refusal = planner.notes.pop() if planner.notes else ""
            self._request = None
