"""What is computed from the document, away from the interface thread."""
