"""The arithmetic of a warp: where each output pixel lies in the source, and its value there."""
