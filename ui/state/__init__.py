"""What the user has entered: the document, its history, and where it is kept."""
