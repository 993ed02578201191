"""The commands that look at a board or set it up: check, doctor, pins and install."""
