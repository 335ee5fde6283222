"""How plugins are found. `specs` has the hooks, and `loading` calls them."""
