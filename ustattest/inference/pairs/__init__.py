"""The statistic of each pair, the search for the strongest, and their q-values and intervals."""
