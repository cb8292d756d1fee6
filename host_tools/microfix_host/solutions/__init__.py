"""Solutions that exist already, from any receiver or program: reading them, and measuring one against another."""
