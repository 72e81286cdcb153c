"""Designs and starter scenarios, written so that they read back."""
