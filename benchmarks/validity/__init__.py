"""False alarms and power, on real and simulated studies."""
