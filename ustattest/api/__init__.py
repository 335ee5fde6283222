"""The public functions. Each checks its options, calls the layers in order and builds a result."""
