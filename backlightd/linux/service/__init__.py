"""systemd and /run: what the daemon reports there, and what it leaves for after its exit."""
