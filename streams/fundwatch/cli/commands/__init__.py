"""One module a command. Each registers itself, and imports what is slow only when it runs."""
