"""Pictures, by matplotlib or gnuplot."""
