"""Sharing resources by prices. docs/design/resources.md derives the method."""
