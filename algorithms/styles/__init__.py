"""How layers look when they load: those of `accuracy`, with their `ramps`, and `points`."""
