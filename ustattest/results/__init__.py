"""Result objects, their tables, summaries and plots, and how they are stored."""
