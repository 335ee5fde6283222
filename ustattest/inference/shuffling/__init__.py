"""How the groups are pooled, and how their units are permuted."""
