"""What exchanging a kept chain for another gains, and what is built on that: tabu search and tracking."""
