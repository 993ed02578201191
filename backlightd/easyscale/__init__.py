"""TI's one-wire dimming protocol. docs/easyscale.md explains the checks."""
