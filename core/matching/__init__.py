"""Tie points between two images, found by correlating the directions of their edges."""
