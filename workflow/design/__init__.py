"""A study solved: its currents, and what can be said of them."""
