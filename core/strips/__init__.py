"""What the models of scanner strips are built from."""
