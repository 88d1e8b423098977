"""The local server, and the processes that work for it."""
