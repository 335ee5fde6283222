"""From the samples to what the kernel gets."""
