"""What the launch files return. This is the only module that needs ROS 2's `launch`."""

from __future__ import annotations

import shutil
from typing import Any

from launch import LaunchContext, LaunchDescription
from launch.actions import DeclareLaunchArgument, EmitEvent, LogInfo, OpaqueFunction
from launch.events.process import ShutdownProcess
from launch_ros.actions import Node

from dmpc.problem.errors import InputError
from dmpc_nodes.launching.environment import messages_are_built
from dmpc_nodes.launching.launch_arguments import ARGUMENTS, launch_options
from dmpc_nodes.launching.processes import RVIZ, Launch, Process, plan_launch


def describe(scenario: str | None) -> LaunchDescription:
    """Launch a built-in scenario, or with None the one named by the argument `scenario`."""
    arguments = [DeclareLaunchArgument(name, default_value="", description=text) for name, text in ARGUMENTS.items()]
    if scenario is None:
        arguments.append(DeclareLaunchArgument("scenario", description="A scenario file, or a built-in name."))

    def start(context: LaunchContext) -> list[Any]:
        if not messages_are_built():
            raise InputError(
                "dmpc_msgs is not built. In your workspace, run `colcon build --base-paths src src/dmpc/dmpc_msgs` "
                "and source install/setup.bash again."
            )
        values = context.launch_configurations
        launch = plan_launch(launch_options(scenario or values["scenario"], values), shutil.which("rviz2"))
        return [*(LogInfo(msg=note) for note in launch.notes), *_Run(launch).nodes]

    return LaunchDescription([*arguments, OpaqueFunction(function=start)])


class _Run:
    """The nodes of one fleet. They end together, and leave the rest of an including launch file running."""

    def __init__(self, launch: Launch) -> None:
        self._launch = launch
        self._awaited = {process.name for process in launch.processes if process.awaited}
        self._is_over = False
        self.nodes = [self._node(process) for process in launch.processes]

    def _node(self, process: Process) -> Node:
        """A `Node` takes the remappings and parameters that an including file has set."""
        return Node(
            executable=process.command[0],
            arguments=process.command[1:],
            exec_name=process.name,
            namespace=None if process.name == RVIZ else self._launch.namespace,
            output="screen",
            on_exit=lambda event, context: self._on_exit(process, event.returncode, context),
            sigterm_timeout="10",
            additional_env=self._launch.environment,
        )

    def _on_exit(self, process: Process, status: int, context: LaunchContext) -> list[Any]:
        if self._is_over or context.is_shutdown:
            return []
        self._awaited.discard(process.name)
        if process.ends_the_run(status):
            # This makes `ros2 launch` fail once it ends. To raise would end it now.
            message = f"dmpc: {process.name} in {self._launch.namespace} exited with status {status}; stopping."
            context.asyncio_loop.call_exception_handler({"message": message})
        elif self._awaited:
            return []
        self._is_over = True
        return [EmitEvent(event=ShutdownProcess(process_matcher=lambda action: action in self.nodes))]
