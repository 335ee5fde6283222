"""Tables and the description of a study become validated samples. `gathering` has the steps."""
