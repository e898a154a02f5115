"""Reading users' files as they really save them."""
