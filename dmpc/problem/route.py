"""A route: waypoints joined into a smooth line that is measured by distance along it."""

from __future__ import annotations

import numpy as np

from dmpc.problem.errors import InputError

_SPACING = 0.025  # m between samples
_MOST_SAMPLES = 400_000
_SEARCH_WINDOW = 5.0  # m either side of a hint
_LOST = 0.5  # m from the route, beyond which a hint is not believed


class Route:
    """A line through waypoints, with rounded corners. A model's field of this type receives the scenario's route.

    Args:
        waypoints: A row of x and y for each point, in metres.
        closed: Left out, a route is closed if its last point repeats the first or lies about one spacing from it.
        smoothing: Over about how many metres a corner is rounded.

    Attributes:
        length (float): In metres.

    Raises:
        InputError: If there are too few different points.
    """

    def __init__(self, waypoints: np.ndarray, closed: bool | None = None, smoothing: float = 0.2) -> None:
        points = _without_repeats(np.asarray(waypoints, dtype=float))
        if len(points) < 2:
            raise InputError("a route needs at least two different points. Add more waypoints.")
        self.waypoints = points
        self.closed = looks_closed(points) if closed is None else closed
        if self.closed:
            points = _without_repeats(np.vstack([points, points[:1]]))
            if len(points) < 4:
                raise InputError("a closed route needs at least three different points. Add more waypoints.")
        self._points = _smoothed(points, self.closed, smoothing)
        segments = np.diff(self._points)
        self._distance = np.concatenate([[0.0], np.cumsum(np.abs(segments))])
        self.length = float(self._distance[-1])
        if not self.length > 1e-3:
            raise InputError("the route is shorter than a millimetre. Give the waypoints in metres.")

        along = np.unwrap(np.angle(segments))
        before, after = along[0], along[-1]
        if self.closed:
            seam = np.angle(segments[0] * segments[-1].conjugate())
            before, after = before - seam, after + seam
        along = np.concatenate([[before], along, [after]])
        self._heading = (along[:-1] + along[1:]) / 2
        self._tangent = np.exp(1j * self._heading)
        self._curvature = np.diff(along) / np.maximum(np.gradient(self._distance), 1e-9)

    def at(self, distance: np.ndarray | float) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
        """Look along the route. An open one goes on straight at its ends.

        Args:
            distance: Metres from the start, one or many.

        Returns:
            The x, y, heading and curvature there.
        """
        inside = np.mod(distance, self.length) if self.closed else np.clip(distance, 0.0, self.length)
        point = np.interp(inside, self._distance, self._points)
        heading = np.interp(inside, self._distance, self._heading)
        curvature = np.interp(inside, self._distance, self._curvature)
        if not self.closed:
            point = point + (distance - inside) * np.exp(1j * heading)
        return np.real(point), np.imag(point), heading, curvature

    def locate(self, x: float, y: float, heading: float | None = None, near: float | None = None) -> float:
        """Find the point of the route that is closest to a position.

        Args:
            x: The position's x, in metres.
            y: Its y.
            heading: Picks the branch where the route crosses or retraces itself.
            near: An earlier result, to search around.

        Returns:
            Its distance along the route.
        """
        position = complex(x, y)
        candidates = np.arange(len(self._points)) if near is None else self._samples_around(near)
        mismatch = np.abs(self._points[candidates] - position) ** 2
        if heading is not None:
            mismatch += 0.1 * (1 - np.cos(self._heading[candidates] - heading))
        best = int(np.argmin(mismatch))
        sample = candidates[best]
        at_edge = best in (0, len(candidates) - 1) and 0 < sample < len(self._points) - 1
        if near is not None and (at_edge or mismatch[best] > _LOST**2):
            return self.locate(x, y, heading)
        return float(self._distance[sample] + ((position - self._points[sample]) / self._tangent[sample]).real)

    def _samples_around(self, distance: float) -> np.ndarray:
        count = len(self._points)
        middle = int(np.searchsorted(self._distance, distance % self.length if self.closed else distance))
        reach = max(int(_SEARCH_WINDOW / self.length * count), 4)
        if self.closed:
            return np.arange(middle - reach, middle + reach) % (count - 1)
        return np.arange(max(middle - reach, 0), min(middle + reach, count))


def _without_repeats(points: np.ndarray) -> np.ndarray:
    moved = np.linalg.norm(np.diff(points, axis=0), axis=1) > 1e-9
    return points[np.concatenate([[True], moved])]


def looks_closed(points: np.ndarray) -> bool:
    spacing = np.linalg.norm(np.diff(points, axis=0), axis=1)
    gap = np.linalg.norm(points[-1] - points[0])
    return len(points) > 3 and bool(gap <= min(2 * np.median(spacing), 0.1 * spacing.sum()))


def _smoothed(waypoints: np.ndarray, closed: bool, smoothing: float) -> np.ndarray:
    """Evenly spaced samples as complex numbers, under a Gaussian filter. A closed route repeats its first."""
    corners = waypoints[:, 0] + 1j * waypoints[:, 1]
    distance = np.concatenate([[0.0], np.cumsum(np.abs(np.diff(corners)))])
    if not distance[-1] < 1e9:
        raise InputError("the route is over a million kilometres long. Give the waypoints in metres.")
    count = int(np.clip(distance[-1] / _SPACING, 64, _MOST_SAMPLES))
    points = np.interp(np.linspace(0.0, distance[-1], count + 1), distance, corners)
    width = min(smoothing * count / distance[-1], count / 16)
    reach = int(4 * width)
    if reach == 0:
        return points
    weights = np.exp(-0.5 * (np.arange(-reach, reach + 1) / width) ** 2)
    if closed:
        padded = np.pad(points[:-1], (reach, reach + 1), mode="wrap")
    else:
        padded = np.pad(points, reach, mode="reflect", reflect_type="odd")
    return np.convolve(padded, weights / weights.sum(), mode="valid")
