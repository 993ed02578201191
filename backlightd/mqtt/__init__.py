"""`backlightd mqtt`: the bridge between the daemon and an MQTT broker, for Home Assistant.

It is a process of its own, and an ordinary client of both. Start reading at bridge.py.
docs/home-assistant.md describes the topics and the entities.
"""

# The bridge's systemd status begins with this while the broker accepts the bridge.
CONNECTED = "connected to "
