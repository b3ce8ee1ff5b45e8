"""The Processing provider and its algorithms: thin wrappers around `geodata` and `core`."""
