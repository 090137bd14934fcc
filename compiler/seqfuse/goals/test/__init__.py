"""Tests, which read sensors until they can decide between H0 and H1. search/ explains how they are made."""
