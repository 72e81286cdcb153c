"""The methods that find each meter's index, and complete lists of critical tuples."""
