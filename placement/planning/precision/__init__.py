"""Designs for targets with ``within`` or ``detect``, and the more precise of equal designs."""
