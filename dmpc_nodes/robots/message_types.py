"""The standard messages that a robot may speak. Each package is imported only where a scenario asks for it."""

from __future__ import annotations

from importlib import import_module
from typing import Any

from dmpc.problem.errors import InputError

_TYPES = {
    "odometry": ("nav_msgs", "Odometry"),
    "pose": ("geometry_msgs", "PoseStamped"),
    "pose_with_covariance": ("geometry_msgs", "PoseWithCovarianceStamped"),
    "tf": ("tf2_msgs", "TFMessage"),
    "twist": ("geometry_msgs", "Twist"),
    "twist_stamped": ("geometry_msgs", "TwistStamped"),
    "ackermann": ("ackermann_msgs", "AckermannDrive"),
    "ackermann_stamped": ("ackermann_msgs", "AckermannDriveStamped"),
}


def message_type(key: str, choice: str) -> Any:
    """For a value of `robots.state` or `robots.command`, which `key` names."""
    package, name = _TYPES[choice]
    try:
        return getattr(import_module(f"{package}.msg"), name)
    except (ImportError, AttributeError):
        raise InputError(f"robots.{key}: '{choice}' takes {installing(package)}.") from None


def choice_for(key: str, type_name: str) -> str | None:
    """The reverse of `message_type`, if a robot may speak that type."""
    is_command = key == "command"
    choices = (choice for choice, (_, name) in _TYPES.items() if name == type_name)
    return next((choice for choice in choices if choice.startswith(("twist", "ackermann")) == is_command), None)


def installing(package: str) -> str:
    return f"the package {package}. Install ros-$ROS_DISTRO-{package.replace('_', '-')}, and source ROS 2"
