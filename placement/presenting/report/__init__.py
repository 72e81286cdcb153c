"""A result as pictures: the HTML report, its charts, and the notebook view."""
