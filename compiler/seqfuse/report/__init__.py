"""Plots, and the page that holds them. They need the extra `report`."""
