"""What a solve returns: the design with its margins, or the conflict, and their text."""
