"""What follows the document on the canvases: `marker_layers` and `live_layers`."""
