"""The built-in models. Scenarios name them through the `dmpc.models` entry points."""
