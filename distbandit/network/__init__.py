"""Graphs and routes; messages, their sizes and their delay."""
