"""Choosing a meter set. `designs.design` is the path of one design."""
