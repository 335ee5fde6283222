"""The test for many small differences, on the `whole` matrix or on `parts` of it."""
