"""A user's own class: what it is, how it travels to other hosts, and whom to blame."""
