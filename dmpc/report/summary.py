"""A result in a few lines of text."""

from __future__ import annotations

import math

from dmpc.simulation.results import RunResult, Solution

_MOST_RESOURCES = 6


def summarize(result: Solution | RunResult) -> str:
    rows = {"cost": f"{result.cost:.8g}", "largest violation": f"{result.max_violation:.2g}"}
    if result.max_soft_violation:
        rows["of soft constraints"] = f"{result.max_soft_violation:.2g}"
    floats = f"{result.floats.neighbor:,.0f} between neighbours, {result.floats.global_:,.0f} global"
    traffic = f"{result.bytes:,.0f} bytes" + ("" if result.hops is None else f", {result.hops:.4g} hops in a row")
    residual = f"{result.residual:.2g}" if math.isfinite(result.residual) else "unknown"
    if isinstance(result, Solution):
        rows |= {"residual": residual, "iterations": str(result.iterations), "floats sent": floats, "messages": traffic}
    else:
        times = result.step_ms
        rows |= {
            "largest residual": residual,
            "simulated": f"{result.time[-1]:g} s",
            "steps": ", ".join(f"{count} {status}" for status, count in result.steps.items() if count) or "none",
            "iterations per step": f"mean {result.iterations.mean:.1f}, max {result.iterations.max}",
            "floats per step": floats,
            "messages per step": traffic,
            "ms per agent and step": f"mean {times.mean:.2f}, p99 {times.p99:.2f}, max {times.max:.2f}",
        }
    if isinstance(result, RunResult) and (realtime := result.realtime):
        rungs = (f"{count} {rung.replace('_', ' ')}" for rung, count in realtime.commands.items() if count)
        rows |= {"commands": ", ".join(rungs) or "none", "on time": f"{realtime.on_time:.2%}"}
        if math.isfinite(realtime.closest):
            rows["closest"] = f"{realtime.closest:.3f} m; the guard cut {realtime.guarded} commands back"
    if isinstance(result, RunResult) and (navigation := result.navigation):
        for name, metres in (("closest", navigation.closest), ("body to wall", navigation.wall_clearance)):
            if math.isfinite(metres):
                rows.setdefault(name, f"{metres:.3f} m")
    for name, values in list(result.resources.items())[:_MOST_RESOURCES]:
        if len(total := values["total"]):
            spare = (values["at_most"] - total).min()
            rows[f"resource {name}"] = (
                f"{total.min():.4g} to {total.max():.4g}" + f", at least {spare:.2g} to spare" * math.isfinite(spare)
            )
    if isinstance(result, RunResult) and result.contacts is not None:
        rows["contacts in MuJoCo"] = str(result.contacts)
    note = f"{'Warning' if result.status == 'completed' else 'Reason'}: {result.reason}" if result.reason else ""
    agents = f"{len(result.agents)} agent{'s' * (len(result.agents) != 1)}"
    lines = [f"{result.scenario}: {result.status} ({result.algorithm}, {agents})"]
    return "\n".join(lines + [f"  {name:<22} {value}" for name, value in rows.items()] + [note] * bool(note))
