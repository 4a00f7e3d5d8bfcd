"""What each method is: its traits, its options and how it is run."""
