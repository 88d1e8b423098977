"""Methods that free the pattern's phase, or that leave the weights nothing but their phase."""
