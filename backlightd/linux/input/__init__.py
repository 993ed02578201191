"""Input devices in /dev/input: touchscreens, keyboards, pointers, gamepads and lid switches.

hub.py opens devices as they appear, and gives each one a reader. There are three kinds of reader:

  device.py  Detects user activity, and grabs the device to swallow the touch that wakes a panel.
  keys.py    Reports the keys and dials that are bound to the brightness.
  lid.py     Reports lid switches.

node.py and events.py wrap the kernel's interface. activity.py and polling.py serve device.py.

Apart from the bound keys, only the fact of activity is passed on. What was typed, or where the
screen was touched, is never logged or saved.
"""
