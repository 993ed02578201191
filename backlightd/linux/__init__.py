"""The pins, sensors and services of a real Linux board."""
