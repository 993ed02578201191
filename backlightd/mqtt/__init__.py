"""`backlightd mqtt`: an ordinary client of the daemon and of a broker. docs/home-assistant.md."""
