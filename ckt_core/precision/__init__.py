"""How well a set estimates, with nothing lost and after losses. All of it is floating point."""
