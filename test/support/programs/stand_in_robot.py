"""Bases that know nothing of dmpc. As a program, a plain one: AGENT STATE_TYPE COMMAND_TYPE X Y HEADING."""

import cmath
import math
import sys
from contextlib import suppress

import rclpy
from geometry_msgs.msg import PoseStamped, TransformStamped, Twist, TwistStamped
from nav_msgs.msg import Odometry
from rclpy.qos import DurabilityPolicy, QoSProfile, qos_profile_sensor_data
from rclpy.time import Time

PERIOD = 0.02
LASTING = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
TYPES = {"odometry": Odometry, "pose": PoseStamped, "twist": Twist, "twist_stamped": TwistStamped}


class Base:
    """It has no watchdog, so only a command stops it."""

    def __init__(self, node, name, state, command, x, y, heading):
        self.place, self.heading = complex(x, y), heading
        self.commands = [(0.0, 0.0)]
        self.sensor = "good"  # or "nan", or "silent"
        self.frame = "map"
        self._kind = TYPES[state]
        self._publisher = node.create_publisher(self._kind, f"/dmpc/{name}/odom", 1)
        node.create_subscription(TYPES[command], f"/dmpc/{name}/cmd_vel", self._on_command, 10)

    def _on_command(self, message):
        twist = getattr(message, "twist", message)
        self.commands.append((twist.linear.x, twist.angular.z))

    def advance(self, seconds, stamp):
        speed, turn = self.commands[-1]
        self.place += seconds * speed * complex(math.cos(self.heading), math.sin(self.heading))
        self.heading = math.remainder(self.heading + seconds * turn, math.tau)
        message = self._kind()
        message.header.stamp, message.header.frame_id = stamp, self.frame
        pose = message.pose.pose if self._kind is Odometry else message.pose
        pose.position.x, pose.position.y = math.nan if self.sensor == "nan" else self.place.real, self.place.imag
        pose.orientation.z, pose.orientation.w = math.sin(self.heading / 2), math.cos(self.heading / 2)
        if self._kind is Odometry:
            message.twist.twist.linear.x, message.twist.twist.angular.z = speed, turn
        if self.sensor != "silent":
            self._publisher.publish(message)


class Localized:
    """Odometry that drifts in a frame of its own, and a localiser that corrects it twice a second, as AMCL does."""

    def __init__(self, node, name, tf_topic, prefix, rate, place, heading):
        from tf2_msgs.msg import TFMessage

        self.place, self.heading, self.speed, self.turn = place, heading, 0.0, 0.0
        self.odom_place, self.odom_heading = 0j, 0.0
        self.error = 0j  # of the localiser
        self.clock_offset = 0.0
        self.has_fixed_twist = False
        self.sequence = []  # each command's number, as its publisher counts
        self._node, self._prefix, self._message = node, prefix, TFMessage
        self._odometry = node.create_publisher(Odometry, f"/{name}/odom", qos_profile_sensor_data)
        self._tf = node.create_publisher(TFMessage, tf_topic, 100)
        static = node.create_publisher(TFMessage, f"{tf_topic}_static", LASTING)
        static.publish(TFMessage(transforms=[self._transform(f"{prefix}base_link", "laser", 0.1 + 0j, 0.0)]))
        self._last = self._now()
        node.create_timer(1 / rate, self._measure)
        node.create_timer(0.5, self._correct)

    def catch_up(self):
        now = self._now()
        pieces = math.ceil((now - self._last) / 0.005)
        for number in range(pieces):
            seconds = (now - self._last) / pieces
            self.respond(seconds, self._last + number * seconds)
            self.place += cmath.rect(seconds * self.speed, self.heading)
            self.heading += seconds * self.turn
            self.odom_place += cmath.rect(1.03 * seconds * self.speed, self.odom_heading)
            self.odom_heading += seconds * (1.02 * self.turn + 0.02 * self.speed)
        self._last = now

    def reported_turn(self):
        return self.turn

    def _measure(self):
        self.catch_up()
        if (turn := self.reported_turn()) is None:
            return
        link = self._transform(f"{self._prefix}odom", "base_link", self.odom_place, self.odom_heading)
        message = Odometry(header=link.header, child_frame_id=link.child_frame_id)
        message.pose.pose.position.x, message.pose.pose.position.y = self.odom_place.real, self.odom_place.imag
        message.pose.pose.orientation = link.transform.rotation
        velocity, twist = cmath.rect(self.speed, self.odom_heading * self.has_fixed_twist), message.twist.twist
        twist.linear.x, twist.linear.y, twist.angular.z = velocity.real, velocity.imag, turn
        self._odometry.publish(message)
        self._tf.publish(self._message(transforms=[link]))

    def _correct(self):
        self.catch_up()
        turned = self.heading - self.odom_heading
        origin = self.place + self.error - self.odom_place * cmath.exp(1j * turned)
        self._tf.publish(self._message(transforms=[self._transform("map", "odom", origin, turned, ahead=1.0)]))

    def _transform(self, parent, child, place, heading, ahead=0.0):
        link = TransformStamped(child_frame_id=self._prefix + child)
        link.header.frame_id = parent
        link.header.stamp = Time(nanoseconds=int(1e9 * (self._now() + self.clock_offset + ahead))).to_msg()
        link.transform.translation.x, link.transform.translation.y = place.real, place.imag
        link.transform.rotation.z, link.transform.rotation.w = math.sin(heading / 2), math.cos(heading / 2)
        return link

    def _now(self):
        return self._node.get_clock().now().nanoseconds * 1e-9


class TurtleBot(Localized):
    """A TurtleBot 4 on Humble, with a TF tree in its namespace."""

    def __init__(self, node, name, place, heading):
        self.command, self.commanded_at = Twist(), 0.0
        super().__init__(node, name, f"/{name}/tf", "", 20, place, heading)
        node.create_subscription(Twist, f"/{name}/cmd_vel", self._on_command, 10)

    def _on_command(self, message, info):
        self.catch_up()
        self.command, self.commanded_at = message, self._last
        self.sequence.append(info["publication_sequence_number"])

    def respond(self, seconds, now):
        command = self.command if now - self.commanded_at < 0.3 else Twist()
        self.speed += min(max(min(command.linear.x, 0.306) - self.speed, -0.9 * seconds), 0.9 * seconds)
        self.turn = command.angular.z


class Racecar(Localized):
    """An F1TENTH car, with prefixes on /tf. Like a VESC, it reports the turn rate that was commanded."""

    def __init__(self, node, name, place, heading, steering_lag):
        from ackermann_msgs.msg import AckermannDriveStamped

        self.drive, self.commanded_at, self.steering, self._lag = None, 0.0, 0.0, steering_lag
        super().__init__(node, name, "/tf", f"{name}/", 50, place, heading)
        node.create_subscription(AckermannDriveStamped, f"/{name}/drive", self._on_command, 10)

    def _on_command(self, message):
        self.catch_up()
        self.drive, self.commanded_at = message.drive, self._last

    def respond(self, seconds, now):
        if self.drive:
            wanted = self.drive.speed if now - self.commanded_at < 0.2 else 0.0
            self.speed += seconds * min(max((wanted - self.speed) / 0.2, -6), 3)
            angle = min(max(self.drive.steering_angle, -0.263), 0.313)
            self.steering += (angle - self.steering) * (-math.expm1(-seconds / self._lag) if self._lag else 1)
            self.turn = self.speed * math.tan(self.steering) / 0.25

    def reported_turn(self):
        return self.drive and self.speed * math.tan(self.drive.steering_angle) / 0.25


def main(name, state, command, *start):
    """Prints where it is and its speed, after each measurement."""
    rclpy.init()
    node = rclpy.create_node(f"base_{name}")
    base, clock = Base(node, name, state, command, *map(float, start)), node.get_clock()
    last = clock.now()

    def tick():
        nonlocal last
        before, last = last, clock.now()
        base.advance((last - before).nanoseconds * 1e-9, last.to_msg())
        print(base.place.real, base.place.imag, base.commands[-1][0], flush=True)

    node.create_timer(PERIOD, tick)
    with suppress(KeyboardInterrupt):
        rclpy.spin(node)


if __name__ == "__main__":
    main(*sys.argv[1:])
