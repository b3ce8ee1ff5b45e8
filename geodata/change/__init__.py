"""Two dates compared in strips, so that images of any size need little memory."""
