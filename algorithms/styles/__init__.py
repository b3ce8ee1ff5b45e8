"""How layers look when they load: those of `accuracy`, and `points`."""
