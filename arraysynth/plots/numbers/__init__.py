"""What the figures show, as plain numbers for an editor to draw."""
