"""`backlightd mqtt`: an ordinary client of the daemon and of a broker. docs/home-assistant.md."""

CONNECTED = "connected to "  # how the service's status begins while the broker accepts the bridge
