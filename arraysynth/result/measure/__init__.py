"""The measurements of a design that need its problem."""
