"""The most precise set that a budget buys, and a bound on the best possible."""
