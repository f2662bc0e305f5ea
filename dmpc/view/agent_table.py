"""The list of agents beside the scene, as HTML."""

from __future__ import annotations

from html import escape

from dmpc.agent.report import Fallback
from dmpc.view.colors import FALLBACK_COLORS, AgentColors, css
from dmpc.view.frame import UNREPORTED, Frame

_MOST_ROWS = 40
_TABLE = "width:100%;table-layout:fixed;font-size:0.8em;padding:0 0.8em 0.5em;text-align:left"
_NAME = "overflow:hidden;text-overflow:ellipsis;white-space:nowrap"
_HEAD = (
    '<tr><th>Agent</th><th style="width:40%">Command</th><th style="width:15%">x</th><th style="width:15%">y</th></tr>'
)


def agent_table(frame: Frame, colors: AgentColors) -> str:
    """Of a large fleet, those are listed that have fallen back the farthest."""
    by_need = sorted(range(len(frame.agents)), key=lambda number: (-frame.commands[number]).tolist())
    rows = [_row(frame, number, colors) for number in sorted(by_need[:_MOST_ROWS])]
    if left_out := len(by_need[_MOST_ROWS:]):
        rows.append(f'<tr><td colspan="4">and {left_out:,} more</td></tr>')
    return f'<table id="dmpc-agents" style="{_TABLE}">{_HEAD}{"".join(rows)}</table>'


def _row(frame: Frame, number: int, colors: AgentColors) -> str:
    name = frame.agents[number]
    fallback, guarded = frame.commands[number].tolist()
    command = "" if fallback == UNREPORTED else Fallback(fallback).label + ", guarded" * guarded
    shade = f"background:{css(FALLBACK_COLORS[fallback])}80" if fallback in FALLBACK_COLORS else ""
    x, y = frame.bodies[number, :2].round(2) + 0.0  # without a minus before zero
    return (
        f'<tr><td style="{_NAME};border-left:0.8em solid {css(colors[name])};padding-left:0.4em">{escape(name)}</td>'
        f'<td style="{shade}">{command}</td><td>{x:.2f}</td><td>{y:.2f}</td></tr>'
    )
