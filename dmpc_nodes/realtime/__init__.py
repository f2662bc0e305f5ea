"""The nodes of `mode: realtime`."""
