"""Names that stored files refer to. Each leads to the code's present home, and must stay."""
