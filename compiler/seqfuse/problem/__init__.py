"""The problem: its file, its checks, and the two views that the later stages take of it."""
