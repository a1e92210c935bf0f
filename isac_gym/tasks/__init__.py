"""What is being solved. `reading.read_task` makes a `Task` from the user's keywords, and all other rooms take that."""
