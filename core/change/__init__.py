"""Statistics of the change between two dates. Images are (bands, rows, cols) arrays."""
