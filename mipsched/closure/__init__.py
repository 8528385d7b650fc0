"""Maximum closure, and linear programmes that are closure problems with side rows."""
