"""Where the elements go."""
