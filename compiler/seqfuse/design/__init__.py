"""What all kinds of table share: the `Goal` that each kind fills in, and the `Design` that comes of it."""
