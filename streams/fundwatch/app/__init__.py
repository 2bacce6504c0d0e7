"""What the commands and the library both do. It prints nothing and parses no flags."""
