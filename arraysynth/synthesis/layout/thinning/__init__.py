"""Which elements stay on."""
