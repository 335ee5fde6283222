"""What each plot shows, and how matplotlib draws it."""
