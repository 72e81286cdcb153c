"""The inequalities that every design satisfies, and the bounds and covers that they give."""
