"""Programs that draw the manual's figures. Each runs with `python -m`."""
