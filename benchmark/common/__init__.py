"""What the benchmarks of selectors and of trackers share: entrants, running, statistics, tables and plots."""
