"""From an array to problems: its axes, its scale, what it lacks, and the sensing beside it."""
