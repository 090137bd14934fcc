"""From files to recordings: labelled readings in time order."""
