"""The view's colours."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from dmpc.agent.report import Fallback

Color = tuple[int, int, int]

FALLBACK_COLORS: dict[int, Color] = {
    Fallback.BEST_SO_FAR: (250, 215, 90),
    Fallback.SHIFTED: (250, 150, 50),
    Fallback.SAFE_STOP: (235, 50, 50),
}
_AGENT_COLORS = (  # those of the pictures
    *((31, 119, 180), (255, 127, 14), (44, 160, 44), (214, 39, 40), (148, 103, 189)),
    *((140, 86, 75), (227, 119, 194), (127, 127, 127), (188, 189, 34), (23, 190, 207)),
)


class AgentColors(dict[str, Color]):
    """An agent keeps its colour whoever comes and goes."""

    def __missing__(self, name: str) -> Color:
        return self.setdefault(name, _AGENT_COLORS[len(self) % len(_AGENT_COLORS)])


def linear(colors: Sequence[Color] | np.ndarray) -> np.ndarray:
    """viser takes the colours of batches and lines without their gamma, and would show these too pale."""
    return np.asarray(255 * (np.reshape(colors, (-1, 3)) / 255) ** 2.2).round().astype(np.uint8)


def css(color: Color) -> str:
    return f"#{bytes(color).hex()}"
