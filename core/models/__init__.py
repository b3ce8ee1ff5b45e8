"""One file a model. `registry` lists them, and `base` says what a model is."""
