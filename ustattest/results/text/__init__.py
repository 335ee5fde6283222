"""Results in words: summaries, and the paragraph on methods."""
