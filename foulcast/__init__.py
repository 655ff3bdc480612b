"""Foulcast says when to relax and when to clean the membranes of an anaerobic membrane bioreactor."""
