"""A design as a plan of work: the order of its steps, what each achieves, and its stages."""
