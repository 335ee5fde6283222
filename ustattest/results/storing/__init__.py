"""Results as plain data, in a file or a pickle."""
