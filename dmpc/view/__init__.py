"""A run in the browser. Only `viewer` and what it imports need viser."""
