"""What is drawn on the two canvases, and what the mouse does there."""
