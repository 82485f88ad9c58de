"""The retail method: the paper's network, widened until it fits real stores. See docs/model.md."""
