"""Methods that choose which elements are used."""
