"""The published methods, one a file, and what they share."""
