"""Binary formats. Each reader lists a file's variables before it loads any."""
