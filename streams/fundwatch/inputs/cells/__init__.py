"""How a number, a date or a heading may be written in a cell. All three passes need to know."""
