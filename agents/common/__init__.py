"""What every kind of agent shares: the training loop, its folder, and stored weights. It imports no kind."""
