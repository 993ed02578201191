"""Simulated pins, and models of the chips that see only their wires."""
