"""What the commands of the dock do."""
