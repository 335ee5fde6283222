"""Sources become numbers, stacked in one table that suits the kernel."""
