"""Messages, their sizes and their delay."""
