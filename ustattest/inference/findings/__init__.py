"""What a difference is like: its direction, its modules, its size, and the chance to find it."""
