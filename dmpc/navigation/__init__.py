"""Robots that find their own ways, round walls and each other. Points on the floor are complex numbers."""
