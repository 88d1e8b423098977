"""A problem file as forms, and a user's entries as changes to its text."""
