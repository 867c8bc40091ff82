"""What the field commands draw and print."""
