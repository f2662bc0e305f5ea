"""Control against the clock, on a network that fails. Nothing here reads a clock or touches a socket."""
