"""Vectors as triples and rotations as quaternions, which compiled code keeps in registers."""

import math

import numpy as np

from stridemark.models.compiling import compiled

Vector = tuple[float, float, float]
Rotation = tuple[float, float, float, float]
"""A unit quaternion, with its real part first."""

ZERO: Vector = (0.0, 0.0, 0.0)
UNTURNED: Rotation = (1.0, 0.0, 0.0, 0.0)


@compiled
def row(array: np.ndarray, index: int) -> Vector:
    """One row of `array[row, axis]`."""
    return array[index, 0], array[index, 1], array[index, 2]


@compiled
def put(array: np.ndarray, index: int, vector: Vector) -> None:
    """Set one row of `array[row, axis]`."""
    array[index, 0], array[index, 1], array[index, 2] = vector


@compiled
def plus(a: Vector, b: Vector) -> Vector:
    """The sum."""
    return a[0] + b[0], a[1] + b[1], a[2] + b[2]


@compiled
def minus(a: Vector, b: Vector) -> Vector:
    """The difference."""
    return a[0] - b[0], a[1] - b[1], a[2] - b[2]


@compiled
def scaled(a: Vector, factor: float) -> Vector:
    """The product with a number."""
    return a[0] * factor, a[1] * factor, a[2] * factor


@compiled
def dot(a: Vector, b: Vector) -> float:
    """The scalar product."""
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


@compiled
def cross(a: Vector, b: Vector) -> Vector:
    """The vector product."""
    return a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]


@compiled
def size(a: Vector) -> float:
    """The length."""
    return math.sqrt(dot(a, a))


@compiled
def unit(a: Vector) -> Vector:
    """The same direction, with a length of one."""
    return scaled(a, 1 / max(size(a), 1e-12))


@compiled
def level_part(a: Vector, up: Vector) -> Vector:
    """What is left without the part along a unit vector."""
    return minus(a, scaled(up, dot(a, up)))


@compiled
def angle_about(up: Vector, a: Vector, b: Vector) -> float:
    """From one direction to another as seen from above, in radians and positive to the left."""
    return math.atan2(dot(cross(a, b), up), dot(level_part(a, up), level_part(b, up)))


@compiled
def rotated(rotation: Rotation, a: Vector) -> Vector:
    """A vector after a rotation."""
    axis = (rotation[1], rotation[2], rotation[3])
    across = scaled(cross(axis, a), 2.0)
    return plus(plus(a, scaled(across, rotation[0])), cross(axis, across))


@compiled
def inverse(rotation: Rotation) -> Rotation:
    """The rotation that undoes one."""
    return rotation[0], -rotation[1], -rotation[2], -rotation[3]


@compiled
def turned_on(rotation: Rotation, turn: Vector) -> Rotation:
    """A rotation, followed by a `turn` in radians about the axes that it has led to."""
    angle = size(turn)
    real = math.cos(angle / 2)
    axis = scaled(unit(turn), math.sin(angle / 2))
    earlier = (rotation[1], rotation[2], rotation[3])
    x, y, z = plus(plus(scaled(axis, rotation[0]), scaled(earlier, real)), cross(earlier, axis))
    return rotation[0] * real - dot(earlier, axis), x, y, z


@compiled
def solved(matrix: np.ndarray, target: Vector) -> Vector:
    """The vector that a symmetric 3×3 matrix takes to a target, by Cramer's rule."""
    a = row(matrix, 0)
    b = row(matrix, 1)
    c = row(matrix, 2)
    numerators = (dot(target, cross(b, c)), dot(target, cross(c, a)), dot(target, cross(a, b)))
    return scaled(numerators, 1 / dot(a, cross(b, c)))
