"""From checked lines to each item's daily arrays, with what had to be assumed."""
