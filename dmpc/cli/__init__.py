"""The `dmpc` command."""
