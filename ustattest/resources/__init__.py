"""The machine's cores, memory and time: what a job may use, and how it is stopped."""
