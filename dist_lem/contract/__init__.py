"""What a problem and an algorithm promise. They meet only through this package, and neither imports the other."""
