"""What is true of a given meter set: its tuples, its certificate and its precision."""
