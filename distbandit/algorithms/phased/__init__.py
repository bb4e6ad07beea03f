"""Phased-SE and its kin: a coordinator deals the arms out and eliminates between phases."""
