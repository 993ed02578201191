"""The commands for an administrator: `check`, `doctor`, `pins`, `install` and `uninstall`."""
