"""Simulated events: the demo's fleet, and the field conditions that the alerts are tried under."""
