"""From tile moments to p-values: variances, pair statistics, null distributions, multiplicity."""
