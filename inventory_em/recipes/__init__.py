"""What `inventory-em init` writes: a whole mapping for a known system, or one that is proposed from the tables."""
